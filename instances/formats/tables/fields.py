from maintroute.instances.tables.fields import *  # noqa
