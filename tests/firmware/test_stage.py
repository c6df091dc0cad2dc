"""The download and install, against a real repository: whatever is wrong, the slot in use stays."""

import errno
import os
import random
import shutil
import ssl
import sys
import tarfile
import threading
import time
import traceback
from contextlib import suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer, SimpleHTTPRequestHandler
from itertools import count

import pytest

from gridwarden_firmware import bundle
from gridwarden_firmware.launcher import Trial, is_ready
from gridwarden_firmware.request import Request
from gridwarden_firmware.stage import Staging
from gridwarden_protocol import InputError
from gridwarden_twin.auth.keyring import Keyring
from tests.releases import ReleaseRepository, toy

BULK = random.Random(1).randbytes(300_000)
DAY_S = 86_400
CRASHED = 2


class Scene:
    """A gateway on 1.0, and a repository that also has 2.0."""

    def __init__(self, folder):
        self.repo = ReleaseRepository(folder)
        self.repo.publish("1.0", toy(bulk=BULK, note=b"one"))
        self.repo.publish("2.0", toy(bulk=BULK, note=b"two"))
        self.slots = self.repo.install("1.0", folder / "software")
        self.source = str(self.repo.repository.folder)
        self.targets = self.repo.repository.folder / "targets"
        [self.delta] = self.targets.glob("*2.0*from*")
        [self.full] = self.targets.glob("*-2.0-*.tar.zst")

    def stage(self, version="2.0", **changes):
        usual = {"source": self.source, "now_s": time.time(), "month_bytes": 10**9, "site": "s"}
        request = Request(folder=str(self.slots.folder), version=version, **usual | changes)
        return Staging(request).run()

    def refusal(self, version="2.0", **changes):
        before = self.slots.current, files_of(self.slots.current)
        answer = self.stage(version, **changes)
        assert (self.slots.current, files_of(self.slots.current)) == before
        assert not is_ready(self.slots.idle)
        return answer.reason

    def update(self, version="2.0", **changes):
        answer = self.stage(version, **changes)
        assert answer.reason is None, answer
        self.slots.make_current(self.slots.idle)
        return answer.detail

    @property
    def note(self):
        return (self.slots.current / "lib/note").read_bytes()


def files_of(slot):
    files = (path for path in slot.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(slot): path.read_bytes() for path in files}


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path)


@pytest.fixture
def server(scene):
    """Serves the repository, and cuts each target off after `cut_at` bytes."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = scene.repo.repository.folder / self.path[1:]
            if not path.exists():
                return self.send_error(404)
            start = int(self.headers.get("Range", "bytes=0-")[6:-1]) * server.has_ranges
            content = path.read_bytes()[start:]
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            if "targets/" in self.path:
                content = content[: server.cut_at]
                server.sent += len(content)
            return self.wfile.write(content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.cut_at, server.sent, server.has_ranges = None, 0, True
        scene.source = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def test_a_small_change_comes_as_a_small_delta(scene, server):
    assert "a delta" in scene.update()
    assert scene.note == b"two"
    assert server.sent == scene.delta.stat().st_size < 0.02 * scene.full.stat().st_size


@pytest.mark.parametrize("spoil", [flip_a_bit, os.unlink])
@pytest.mark.parametrize("part", ["delta", "base"])
def test_a_delta_that_cannot_be_used_gives_way_to_the_full_bundle(scene, spoil, part):
    spoil(scene.delta if part == "delta" else scene.slots.current / "bundle.tar")
    assert "a full bundle" in scene.update()
    assert scene.note == b"two"


def test_a_cut_download_resumes_and_no_byte_comes_twice(scene, server):
    server.cut_at = 110_000
    assert [scene.refusal(may_use_delta=False) for _ in range(2)] == ["unreachable"] * 2
    scene.update(may_use_delta=False)
    assert server.sent == scene.full.stat().st_size


@pytest.mark.parametrize("trouble", ["spoilt part", "no ranges"])
def test_a_download_that_cannot_resume_starts_again(scene, server, trouble):
    server.cut_at = 110_000
    assert scene.refusal(may_use_delta=False) == "unreachable"
    server.cut_at, server.has_ranges = None, trouble != "no ranges"
    if trouble == "spoilt part":
        flip_a_bit(next((scene.slots.folder / "downloads").iterdir()))
    scene.update(may_use_delta=False)
    assert scene.note == b"two"


def test_the_budget_holds_across_attempts_and_is_kept_by_the_month(scene, server):
    limits = {"month_bytes": 400_000, "may_use_delta": False}
    scene.update(**limits)
    scene.repo.publish("3.0", toy(bulk=BULK, note=b"three"))
    sent = server.sent
    assert scene.refusal("3.0", **limits) == "over_budget"
    assert server.sent == sent
    scene.update("3.0", now_s=time.time() - 32 * DAY_S, **limits)


def test_https_trusts_the_twins_authority_and_no_stranger(scene, tmp_path):
    files = Keyring(tmp_path / "twin").as_server([], tmp_path)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(files.certificate, files.key)
    handler = partial(SimpleHTTPRequestHandler, directory=scene.source)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        scene.source = f"https://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        assert scene.refusal() == "unreachable"
        scene.update(authority=files.authority.read_text())
        server.shutdown()
    assert scene.note == b"two"


def test_a_stick_costs_no_budget(scene):
    scene.update(month_bytes=0)
    assert scene.note == b"two"


def test_free_space_is_checked_before_anything_is_downloaded(scene, server, monkeypatch):
    usage = shutil.disk_usage("/")._replace(free=50_100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert (scene.refusal(), server.sent) == ("no_space", 0)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (flip_a_bit, "changed"),
        (lambda path: path.write_bytes(path.read_bytes() + b"more"), "changed"),
        (lambda path: os.truncate(path, 1000), "truncated"),
        (os.unlink, "not_published"),
    ],
)
def test_a_bundle_that_is_not_as_signed_is_refused(scene, server, spoil, reason):
    spoil(scene.full)
    assert scene.refusal(may_use_delta=False) == reason


def test_a_repository_with_other_keys_is_refused(scene, tmp_path):
    other = ReleaseRepository(tmp_path / "other")
    other.publish("2.0", toy())
    assert scene.refusal(source=str(other.repository.folder)) == "untrusted"


def test_a_changed_list_of_releases_is_refused(scene):
    listing = scene.repo.repository.metadata_dir / "3.targets.json"
    listing.write_bytes(listing.read_bytes().replace(b'"replaces":[]', b'"replaces":[1]'))
    assert scene.refusal() == "untrusted"


def test_expiry_is_judged_by_the_time_that_the_agent_gives(scene):
    assert scene.refusal(now_s=time.time() + 31 * DAY_S) == "expired"
    scene.update(now_s=time.time() + 29 * DAY_S)


def test_an_old_copy_of_the_repository_is_refused(scene, tmp_path):
    old = shutil.copytree(scene.source, tmp_path / "old")
    scene.repo.publisher.revert("2.0", "1.0")
    assert scene.refusal() == "not_published"
    assert scene.refusal(source=str(old)) == "older"


def test_going_back_needs_a_signed_decision(scene):
    scene.update()
    assert scene.stage("1.0").reason == "older"
    scene.repo.publisher.revert("2.0", "1.0")
    assert "already on the gateway" in scene.update("1.0")
    assert scene.note == b"one"


def test_a_mistyped_version_is_not_said_to_be_withdrawn(scene):
    with pytest.raises(InputError, match="never published"):
        scene.repo.publisher.revert("2.0.1", "1.0")
    for _ in range(2):  # the right one can be withdrawn again
        scene.repo.publisher.revert("2.0", "1.0")


def test_a_release_for_another_platform_is_refused(scene):
    scene.repo.publish("3.0", toy(), platform="riscv64-cp311")
    assert scene.refusal("3.0") == "wrong_platform"


@pytest.mark.parametrize("name", ["../out", "lib/../../out", "ABSOLUTE", "ready", "lib/link"])
def test_even_a_signed_bundle_cannot_write_outside_its_place(scene, monkeypatch, name):
    outside, real = scene.slots.folder / "out", tarfile.TarFile.addfile

    def add(tar, member, content):
        if member.name == "lib/link":
            member.type, member.linkname = tarfile.SYMTYPE, str(outside)
        real(tar, member, content)

    with monkeypatch.context() as careless:
        careless.setattr(tarfile.TarFile, "addfile", add)
        careless.setattr(bundle, "inspect", lambda _: bundle.Release("3", bundle.this_platform()))
        scene.repo.publish("3", toy() | {name.replace("ABSOLUTE", str(outside)): b""})
    assert scene.refusal("3") == "unsafe_path"
    assert not outside.exists()


def test_a_release_that_cannot_run_the_site_is_refused_before_any_switch(scene):
    scene.repo.publish("3.0", {"lib/gridwarden_cli/__main__.py": b"import pytest"})
    assert scene.refusal("3.0") == "does_not_run"
    assert "No module named 'pytest'" in scene.stage("3.0").detail


def test_a_late_gateway_follows_the_chain_of_keys_and_drops_the_old_ones(scene, tmp_path):
    stolen = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-stolen"))
    for role in ("root", "targets", "timestamp", "root", "snapshot"):
        scene.repo.publisher.rotate(role)
    scene.update()
    assert scene.stage("3.0", source=str(stolen / "repository")).reason == "untrusted"


def disturbed(scene, step, disturb):
    """Updates in a child, with `disturb` at one change to the disk. False if it had fewer."""

    def hook(event, arguments):
        is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        takes_room = is_write or event in ("os.mkdir", "os.symlink")
        if takes_room or event in ("os.rename", "os.remove", "os.rmdir"):
            disturb(next(steps) - step, takes_room)

    if not (pid := os.fork()):
        try:
            steps = count()
            sys.addaudithook(hook)
            if scene.stage().reason is None:
                with suppress(OSError):  # only staging has to answer for a full disk
                    scene.slots.record(Trial(scene.slots.idle.name, 1, 1, []))
                    scene.slots.make_current(scene.slots.idle)
            os._exit(next(steps) > step)
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(CRASHED)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert status != CRASHED, f"staging raised at step {step}, and gave no answer"
    return status != 0


def kill(steps_since, _takes_room):
    if steps_since == 0:
        os.kill(os.getpid(), 9)


def fill_the_disk(steps_since, takes_room):
    if steps_since >= 0 and takes_room:
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("disturb", [kill, fill_the_disk])
def test_at_every_change_to_the_disk_a_whole_release_is_left_and_the_update_can_finish(
    scene, tmp_path, monkeypatch, disturb
):
    monkeypatch.setattr("gridwarden_firmware.slot.rehearse", lambda *_: None)  # it only reads
    monkeypatch.setattr(os, "fsync", lambda _: None)
    scene.repo.install("1.0", scene.slots.folder)  # so that the idle slot has to be cleared
    whole = [files_of(scene.slots.current), files_of(scene.repo.install("2.0", tmp_path).current)]
    fresh = shutil.copytree(scene.slots.folder, tmp_path / "fresh", symlinks=True)
    for step in count():
        shutil.rmtree(scene.slots.folder)
        shutil.copytree(fresh, scene.slots.folder, symlinks=True)
        if not disturbed(scene, step, disturb):
            break
        assert files_of(scene.slots.current) in whole, step
        assert not is_ready(scene.slots.idle) or files_of(scene.slots.idle) in whole, step
        if scene.note == b"one":
            scene.update()
        assert files_of(scene.slots.current) == whole[1], step
    assert step > 30
