import signal
import socket
import subprocess
import threading

import pytest

WORDS = (
    "[words.yes]\nmqtt = { topic = 'home/lamp/set', payload = 'ON' }\n"
    "[words.no]\nmqtt = { topic = 'home/lamp/set', payload = 'OFF' }\n"
    "[words.'sí']\nmqtt = { topic = 'said/{label}' }\n"
)


def test_messages_arrive_in_order(mosquitto, act):
    with mosquitto.up() as message:
        actions = act(mosquitto.table + WORDS)
        actions.hear("yes", "no", "sí")
        expected = ["home/lamp/set ON", "home/lamp/set OFF", "said/sí sí"]
        assert [message() for _ in expected] == expected
        actions.finish()
    assert not actions.warnings


def test_a_word_said_while_the_broker_is_down_is_reported_and_never_sent(mosquitto, act, capsys):
    actions = act(mosquitto.table + WORDS)
    assert "No message can be published for now" in capsys.readouterr().err
    actions.hear("yes")
    actions.finish()
    with mosquitto.up() as message:
        actions.hear("no")
        assert message() == "home/lamp/set OFF"
    assert "'yes' failed: cannot reach" in actions.warnings[0]


def test_nor_is_one_said_while_the_broker_hangs(mosquitto, act):
    with mosquitto.up() as message:
        hurried = act(mosquitto.table + WORDS, late_s=0.5)
        mosquitto.process.send_signal(signal.SIGSTOP)
        try:
            hurried.hear("yes")
            hurried.finish()
        finally:
            mosquitto.process.send_signal(signal.SIGCONT)
        act(mosquitto.table + WORDS).hear("no")
        assert message() == "home/lamp/set OFF" and len(hurried.warnings) == 1


def test_a_wrong_password_is_named_but_not_shown(mosquitto, act, monkeypatch, capsys):
    monkeypatch.setenv("PHONATE_MQTT_PASSWORD", "hunter2")
    with mosquitto.up():
        actions = act(mosquitto.table + WORDS)
        actions.hear("yes")
        actions.finish()
    for said in capsys.readouterr().err, actions.warnings[0]:
        assert (
            "Not authorized" in said and "PHONATE_MQTT_PASSWORD" in said and "hunter2" not in said
        )


def test_a_forbidden_message_is_reported(mosquitto, act, tmp_path):
    (tmp_path / "rules").write_text("user ann\ntopic read #\ntopic write said/#\n")
    with mosquitto.up(f"acl_file {tmp_path}/rules\n") as message:
        actions = act(mosquitto.table + WORDS)
        actions.hear("yes", "sí")
        assert message() == "said/sí sí"
        actions.finish()
    [warning] = actions.warnings
    assert "refused the message (Not authorized)" in warning and "to home/lamp/set" in warning


@pytest.mark.parametrize(
    ("rule", "key"),
    [("allow_zero_length_clientid false", ""), ("clientid_prefixes bed", "client_id = 'bed1'\n")],
)
def test_a_broker_that_is_strict_about_client_ids_is_served(mosquitto, act, rule, key):
    with mosquitto.up(f"{rule}\n", "-i", "bedside") as message:
        act(mosquitto.table + key + WORDS).hear("yes")
        assert message() == "home/lamp/set ON"


@pytest.mark.parametrize("refusal", [b"\x20\2\0\1", b"\x20\2\0\2", b""])
def test_a_broker_without_mqtt_5_gets_the_message_once(act, refusal):
    """The standard gives the first refusal, but brokers also misread the id, or just hang up."""
    published = []

    def serve():
        for _ in range(4):  # the check before the run and the message each take two
            with listener.accept()[0] as link:
                if link.recv(999)[8] == 5:
                    link.sendall(refusal)
                    continue
                link.sendall(b"\x20\2\0\0")
                if (packet := link.recv(999))[0] == 0x32:
                    published.append(packet[4:])
                    link.sendall(b"\x40\2" + packet[-4:-2])

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (broker := threading.Thread(target=serve, daemon=True)).start()
        actions = act(f"[mqtt]\nhost = '127.0.0.1'\nport = {listener.getsockname()[1]}\n{WORDS}")
        actions.hear("yes")
        actions.finish()
        assert (published, actions.warnings) == ([b"home/lamp/set\0\1ON"], [])
        broker.join()


@pytest.mark.parametrize("trusted", [True, False])
def test_tls_needs_a_certificate_that_is_trusted(mosquitto, act, tmp_path, trusted):
    subprocess.run(
        "openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out ca.pem -subj /CN=127.0.0.1 "
        "-addext subjectAltName=IP:127.0.0.1",
        shell=True,
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    settings = f"certfile {tmp_path}/ca.pem\nkeyfile {tmp_path}/key.pem\n"
    with mosquitto.up(settings, "--cafile", tmp_path / "ca.pem") as message:
        actions = act(
            mosquitto.table + ("ca_file = 'ca.pem'\n" if trusted else "tls = true\n") + WORDS
        )
        actions.hear("yes")
        actions.finish()
        if trusted:
            assert message() == "home/lamp/set ON"
        else:
            assert "certificate verify failed" in actions.warnings[0]
