"""Temporary."""

from maintroute.app.dashboard.forms.labels import READING_FIELDS


def carried_over(services, task, changed):
    return services.workspace.with_log(task, changed)


def reading_values(services, saved):
    form = services.workspace.plans.last_form(saved)
    return {name: form.get(name, "") for name, _ in READING_FIELDS.values()}
