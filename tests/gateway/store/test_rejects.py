from gateway.common.records import Reject
from gateway.store import rejects
from gateway.store.database import Store
from tests.support.parts import SITE


def test_a_repeat_is_counted_and_not_kept_again(tmp_path):
    store = Store(tmp_path)
    for _ in range(3):
        rejects.add(store, "a", "logger", [Reject(b"junk", "why", "file:1"), Reject(b"junk", "why", "file:2")])
    assert [(r.origin, r.times) for r in rejects.newest(store, "a", 9)] == [("file:1", 3), ("file:2", 3)]
    assert rejects.counts(store) == {"a": 2}


def test_junk_cannot_fill_the_disk_or_push_out_another_source(tmp_path):
    store = Store(tmp_path)
    rejects.add(store, "quiet", "logger", [Reject(b"rare", "why")])
    for start in range(0, 2000, 100):
        junk = [Reject(b"%d" % number + b"x" * 30_000, "why") for number in range(start, start + 100)]
        rejects.add(store, "noisy", "logger", junk)
    store.close()
    assert store.size < 2 * rejects.BYTES_PER_SOURCE
    assert rejects.counts(store) == {"noisy": 2000, "quiet": 1}
    (last,) = rejects.newest(store, "noisy", 1)
    assert last.content.startswith(b"1999x") and (len(last.content), last.size) == (rejects.MAX_CONTENT, 30_004)
    assert rejects.newest(store, "quiet", 1)[0].content == b"rare"


def test_the_command_makes_no_store_and_prints_nothing_that_steers_a_terminal(project):
    project.configure(f"[stations.a]\n{SITE}")
    assert project.json("rejects") == [] and not (project.folder / "data").exists()
    rejects.add(project.pipeline().store, "a", "logger", [Reject(b"\x1b[2J\xff", "why'); --\n", "file\udcff")])
    assert project.run("rejects").stdout.endswith("a/logger file\\udcff: why'); --\\n\n    \\x1b[2J\\xff\n")
