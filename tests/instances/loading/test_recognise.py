from dataclasses import replace

import pytest

from maintroute.instances import Instance, Overrides, load_batch, load_instances
from maintroute.instances.formats.file_format import FileFormat
from maintroute.instances.load import FORMATS


@pytest.fixture
def new_format():
    def read(file, overrides, rounding):
        return Instance(
            replace(load_batch("tiny-1"), name=f"{file.path.stem} {rounding}")
        ), overrides

    FORMATS.insert(
        0,
        FileFormat(
            name="Toy", recognises=lambda file: file.head == "TOY", read=read, is_benchmark=True
        ),
    )
    yield
    del FORMATS[0]


@pytest.mark.usefixtures("new_format")
def test_a_format_is_one_entry_and_its_files_are_found_and_adapted(tmp_path, caplog):
    (tmp_path / "p01.toy").write_text("TOY")
    (tmp_path / "notes.md").write_text("id,lat,lon\na,24,120")
    (instance,) = load_instances(tmp_path, Overrides(hours=3), rounding="none")
    assert (instance.batch.name, instance.batch.limits.hours) == ("p01 none", 3)
    assert "notes.md" in caplog.text and "does nothing" not in caplog.text
