import logging
import threading

import pytest

from gateway.alerts import notifier
from gateway.runtime.monitor import Monitor
from gateway.store.episodes import Episode
from tests.support.alerts import STATION, Webhook
from tests.support.mail import MailServer
from tests.support.waiting import wait_for


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server


def notifying(project, *urls):
    pipeline, monitor = project.configure(f"[alerts]\nnotify = {list(urls)}\n{STATION}").pipeline(), Monitor()
    return pipeline, notifier.Notifier(pipeline.config, pipeline.store, monitor, threading.Event()), monitor


def queue(pipeline, severity="critical", count=1):
    with pipeline.store.transaction():
        for _ in range(count):
            notifier.queue(
                pipeline.config, pipeline.store, Episode("s", "stuck", "ghi", severity, 0, 60, None, "Look.")
            )


def test_a_refused_message_waits_through_a_restart_and_delays_no_other_target(project, hook, caplog):
    caplog.set_level(logging.DEBUG)
    with Webhook() as other:
        hook.status = 503
        pipeline, sender, monitor = notifying(project, hook.url, other.url)
        queue(pipeline)
        wait_for(lambda: sender.deliver() or hook.refused >= 2, "a second try")
        assert "URL 1 (JSON) did not accept" in monitor.conditions()["notifications"].detail
        hook.status = 200
        _, restarted, monitor = notifying(project, hook.url, other.url)
        restarted.deliver()
        restarted.deliver()
        assert hook.titles() == other.titles() == ["heliogate s: stuck (ghi) critical"]
    assert hook.documents[0]["message"].startswith("Look.") and hook.documents[0]["type"] == "failure"
    assert monitor.conditions()["notifications"].ok
    assert caplog.text.count("alert: s: stuck (ghi) critical: Look.") == 1
    assert "s3cret" not in caplog.text and "t0ken" not in caplog.text


def test_a_corrected_url_gets_what_the_wrong_one_missed(project, hook, caplog):
    pipeline, sender, monitor = notifying(project, "nonsense://s3cret")
    queue(pipeline)
    sender.deliver()
    assert "not one that Apprise understands" in monitor.conditions()["notifications"].detail
    assert "s3cret" not in caplog.text
    notifying(project, hook.url)[1].deliver()
    assert len(hook.documents) == 1


def test_a_flood_becomes_one_digest_and_info_is_only_logged(project, hook, caplog):
    caplog.set_level(logging.INFO)
    pipeline, sender, _ = notifying(project, hook.url)
    queue(pipeline, count=300)
    queue(pipeline, "info")
    sender.deliver()
    assert hook.titles() == ["heliogate 300 alerts raised or cleared"]
    assert caplog.text.count("alert: ") == 301


@pytest.mark.slow
def test_the_test_message(project, hook):
    assert "nobody to notify" in project.configure(STATION).run("alerts", "--test", expect=2).stderr
    notifying(project, "nonsense://s3cret", hook.url)
    done = project.run("alerts", "--test", expect=1)
    assert hook.titles() == ["heliogate test message"]
    assert "URL 2" in done.stdout and "URL 1" in done.stderr and "s3cret" not in done.stdout + done.stderr


def test_one_bad_recipient_causes_no_repeats_and_delays_no_later_alert(project, monkeypatch):
    first, bad, last = "first@example.org", "bad@example.org", "last@example.org"
    subjects = [f"heliogate s: stuck (ghi) {severity}" for severity in ("warning", "critical")]
    with MailServer(bad) as mail:
        pipeline, sender, monitor = notifying(project, mail.url(first, bad, last))
        for severity in ("warning", "critical"):
            queue(pipeline, severity)
            sender.deliver()
        expected = [(recipient, subject) for subject in subjects for recipient in (first, last)]
        assert mail.received == expected
        assert "URL 1 reaches only some" in monitor.conditions()["notifications"].detail

        monkeypatch.setattr(notifier, "_PARTIAL_PAUSE", 0)
        _, restarted, monitor = notifying(project, mail.url(first, bad, last))
        refused = mail.refused
        restarted.deliver()
        assert mail.refused > refused and mail.received == expected

        _, corrected, monitor = notifying(project, mail.url(first, "right@example.org", last))
        for _ in range(3):
            corrected.deliver()
        assert mail.received == expected + [("right@example.org", subject) for subject in subjects]
        assert monitor.conditions()["notifications"].ok


def test_a_recipient_that_always_refuses_is_given_up(project, monkeypatch, caplog):
    monkeypatch.setattr(notifier, "_PARTIAL_PAUSE", 0)
    with MailServer("bad@example.org") as mail:
        pipeline, sender, monitor = notifying(project, mail.url("good@example.org", "bad@example.org"))
        queue(pipeline)
        for _ in range(15):
            sender.deliver()
        assert (len(mail.received), mail.refused) == (1, 11) and monitor.conditions()["notifications"].ok
    assert "will not be sent again" in caplog.text and "example.org" not in caplog.text
