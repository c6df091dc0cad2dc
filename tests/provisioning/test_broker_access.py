"""Both brokers, on the configurations that the twin writes for them."""

import asyncio
import ssl
from contextlib import AsyncExitStack, suppress

import pytest
from click.testing import CliRunner

from gridwarden_cli.demo.processes import HOST, free_ports
from gridwarden_cli.main import gridwarden
from gridwarden_control import InputError
from gridwarden_provisioning.identity import Identity
from gridwarden_provisioning.invitation import Enrolment, Invitation
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.runtime.broker import EmbeddedBroker
from tests.links import subscribed_pipe
from tests.servers import Mosquitto
from tests.support import until
from tests.twins import twin_api

CONNECT = b"\x10\x0d\0\x04MQTT\x04\x02\0\x3c\0\x01t"
ACCEPTED = b"\x20\x02\0\0"


class Fleet:
    def __init__(self, api, folder):
        self.api, self._folder = api, folder

    @property
    def twin(self):
        return self.api.twin.keyring.as_client_of(*self.api.twin.broker)

    async def enrol(self, site_id, box=""):
        identity = Identity(self._folder / f"{site_id}{box}", site_id)
        invited = await self.api.post(f"/sites/{site_id}/invitations", {})
        secret = Invitation.from_token(invited["token"]).secret.hex()
        application = {"id": site_id, "secret": secret, "csr": identity.signing_request()}
        identity.install(Enrolment(**await self.api.post("/enrol", application)))
        await until(lambda: is_admitted(identity.load().broker))
        return identity.load().broker


@pytest.fixture(params=["embedded", "mosquitto"])
async def fleet(request, tmp_path):
    async with AsyncExitStack() as stack:
        api = await stack.enter_async_context(twin_api(tmp_path / "twin"))
        fleet, twin = Fleet(api, tmp_path), api.twin
        if request.param == "embedded":
            twin.broker = HOST, free_ports(1)[0]
            files = twin.keyring.as_server([], tmp_path)
            broker = EmbeddedBroker(twin, tmp_path / "broker", *twin.broker, files)
            stack.push_async_callback(broker.child.stop)
            await broker.start()
            stack.callback(asyncio.create_task(broker.follow_gateways()).cancel)
            fleet.tell_broker = lambda: asyncio.sleep(0)
        else:
            broker = stack.enter_context(Mosquitto())
            twin.broker = broker.address
            await broker.configure(twin.keyring, twin.database)
            broker.start()

            async def tell_broker():
                await broker.configure(twin.keyring, twin.database)
                broker.reload()

            fleet.tell_broker = tell_broker
        for site_id in ("farm", "Farm"):
            await api.post("/sites", {"id": site_id})
        yield fleet


async def is_admitted(client, with_certificate=True):
    tls = ssl.create_default_context(cafile=client.authority)
    if with_certificate:
        tls.load_cert_chain(client.certificate, client.key)
    with suppress(OSError, asyncio.IncompleteReadError):
        reader, writer = await asyncio.open_connection(client.host, client.port, ssl=tls)
        try:
            writer.write(CONNECT)
            return await reader.readexactly(4) == ACCEPTED
        finally:
            writer.transport.abort()
    return False


async def is_shut_out(client):
    return not await is_admitted(client)


async def received_up_to(pipe, last):
    arrivals = []
    async with asyncio.timeout(60):
        while last not in arrivals:
            arrivals += await pipe.receive(10)
    return arrivals


async def test_a_gateway_can_use_only_its_own_two_topics(fleet):
    farm, neighbour = await fleet.enrol("farm"), await fleet.enrol("Farm")
    async with AsyncExitStack() as stack:

        async def connect(client, subscription):
            return await stack.enter_async_context(subscribed_pipe(client, subscription))

        twin = await connect(fleet.twin, "gw1/+/up")
        own, other = await connect(farm, "gw1/farm/down"), await connect(neighbour, "gw1/Farm/down")
        nosy = [await connect(farm, name) for name in ("gw1/Farm/down", "gw1/Farm/up", "#")]
        for name in ("gw1/Farm/up", "gw1/Farm/down", "gw1/farm/down", "gw1/farm/up"):
            own.send(name, b"from farm")
        assert await received_up_to(twin, last := ("gw1/farm/up", b"from farm")) == [last]
        other.send("gw1/Farm/up", b"private")
        await received_up_to(twin, ("gw1/Farm/up", b"private"))
        for pipe, name in ((other, "gw1/Farm/down"), (own, "gw1/farm/down")):
            twin.send(name, b"from twin")
            assert await received_up_to(pipe, (name, b"from twin")) == [(name, b"from twin")]
        for pipe in nosy:
            with suppress(TimeoutError):
                overheard = await asyncio.wait_for(pipe.receive(10), 0.1)
                assert overheard == [("gw1/farm/down", b"from twin")]


async def test_a_client_needs_a_certificate_from_this_twin(fleet, tmp_path):
    farm = await fleet.enrol("farm")
    another = Keyring(tmp_path / "another").as_client_of(farm.host, farm.port)
    assert not await is_admitted(farm, with_certificate=False)
    assert not await is_admitted(another._replace(authority=farm.authority))


async def test_a_gateway_that_is_revoked_or_replaced_is_shut_out_without_a_restart(fleet):
    farm, old = await fleet.enrol("farm"), await fleet.enrol("Farm")
    await fleet.api.call("DELETE", "/sites/farm/gateway")
    await fleet.tell_broker()
    await until(lambda: is_shut_out(farm))
    new = await fleet.enrol("Farm", box="-spare")
    await fleet.tell_broker()
    await until(lambda: is_shut_out(old))
    assert await is_admitted(new)
    assert await is_shut_out(farm)


def broker_config(*arguments):
    words = ["twin", "broker-config", *map(str, arguments)]
    return CliRunner().invoke(gridwarden, words, catch_exceptions=False)


def test_the_command_writes_a_folder_on_which_mosquitto_runs(tmp_path):
    CliRunner().invoke(gridwarden, ["twin", "init", str(tmp_path)], catch_exceptions=False)
    with Mosquitto() as broker:
        said = broker_config(tmp_path, broker.folder, "--listen", f"{HOST}:{broker.port}").output
        assert "Certificates revoked: 0." in said
        assert [path.name for path in broker.folder.glob("*.key")] == ["server.key"]
        assert (broker.folder / "server.key").stat().st_mode & 0o777 == 0o640
        broker.start()
        twin = Keyring(tmp_path).as_client_of(*broker.address)
        assert asyncio.run(is_admitted(twin))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ([], "Add --database"),
        (["--listen", "0.0.0.0:8883"], "Add --public-host"),
        (["--listen", "8883"], "--listen"),
        (["--database", "mysql://x/y"], "postgresql://"),
    ],
)
def test_the_command_says_what_it_lacks(tmp_path, options, advice):
    Keyring(tmp_path)
    with pytest.raises(InputError, match=advice):
        broker_config(tmp_path, tmp_path / "out", *options)
    assert not (tmp_path / "out").exists()
