import pytest

from phonate.sources.links import ftdi


@pytest.mark.parametrize(("setting", "warns"), [("16\n", True), ("1\n", False), (None, False)])
def test_a_slow_timer_gets_a_lasting_cure(tmp_path, monkeypatch, setting, warns):
    monkeypatch.setattr(ftdi, "SYSFS", tmp_path / "sys")
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB3")
    if setting:
        timer = tmp_path / "sys" / "ttyUSB3" / "latency_timer"
        timer.parent.mkdir(parents=True)
        timer.write_text(setting)
        timer.chmod(0o444)
    warning = ftdi.latency_warning(str(tmp_path / "by-id"))
    assert ("16 ms" in warning and "/etc/udev/rules.d/" in warning) if warns else warning is None
