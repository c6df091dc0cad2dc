"""Lets `commission` test a running agent whose equipment `gridwarden simulate` serves.

They meet at a socket in Linux's abstract namespace, which is named after the meter's address and
goes when the simulator does. One connection is one run. Each line of JSON gets one in answer.
Such a socket has no permissions, so each end checks that the other belongs to the same user.
"""

import asyncio
import os
import socket
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress

import msgspec

from gridwarden_agent.commissioning import ports
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.config.wiring import Wiring
from gridwarden_cli.shared.terminal import Unattended, say
from gridwarden_cli.simulation.simulated_installer import LOOK_EVERY_S, SimulatedActions
from gridwarden_cli.simulation.site import can_be_served
from gridwarden_control.errors import InputError, Unreachable
from gridwarden_simulator.rig import Rig

KILL = "The gateway is not simulated. To cut its power, end the agent with kill -9."
START = "Start the agent again."
REQUESTS = msgspec.json.Decoder[ports.Action | ports.Question](ports.Action | ports.Question)
CREDENTIALS = struct.Struct("iII")  # process, user, group


@asynccontextmanager
async def serving_installer(rig: Rig, site_file: SiteFile, wiring: Wiring) -> AsyncIterator[None]:
    one_at_a_time = asyncio.Lock()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        actions = SimulatedActions(rig, site_file)
        with closing(writer), suppress(OSError, ValueError, asyncio.CancelledError):
            if not _is_same_user(writer.get_extra_info("socket")):
                return
            async with one_at_a_time, actions.at_work():
                async for line in reader:
                    request, reading = REQUESTS.decode(line), None
                    if isinstance(request, ports.Question):
                        reading = await actions.measure(request, "")
                    else:
                        await actions.do(request, "")
                    writer.write(msgspec.json.encode(reading) + b"\n")

    try:
        server = await asyncio.start_unix_server(serve, _socket_name(wiring))
    except OSError:
        raise InputError(
            f"another program claims to simulate the meter at {wiring['meter'].address}. "
            "Give it another port in the site file."
        ) from None
    with closing(server):
        yield


def find_simulator(wiring: Wiring) -> socket.socket | None:
    """A connection to the one that serves this site's meter."""
    if not all(can_be_served(wired.address) for wired in wiring.values()):
        return None
    connection = socket.socket(socket.AF_UNIX)
    connection.setblocking(False)
    try:
        connection.connect(_socket_name(wiring))
    except OSError:
        connection.close()
        return None
    if not _is_same_user(connection):
        connection.close()
        raise InputError(
            f"another user's program claims to simulate the meter at {wiring['meter'].address}. "
            "Stop it, or run `simulate` and `commission` as the same user."
        )
    return connection


class RemoteInstaller(Unattended):
    def __init__(self, simulator: socket.socket, agent: ports.Agent) -> None:
        self._simulator = simulator
        self._agent = agent

    async def do(self, action: ports.Action, words: str) -> None:
        if isinstance(action, ports.Cut) and action.target == ports.GATEWAY:
            say(f"  > {START if action.mend else KILL}")
            while await self._agent_answers() != action.mend:
                await asyncio.sleep(LOOK_EVERY_S)
        await self._ask(action)

    async def measure(self, question: ports.Question, words: str) -> float | None:
        return await self._ask(question)

    async def _ask(self, request: ports.Action | ports.Question) -> float | None:
        loop = asyncio.get_running_loop()
        try:
            await loop.sock_sendall(self._simulator, msgspec.json.encode(request) + b"\n")
            reading: float | None = msgspec.json.decode(await loop.sock_recv(self._simulator, 64))
        except (OSError, ValueError):
            raise Unreachable("`gridwarden simulate` has stopped.") from None
        return reading

    async def _agent_answers(self) -> bool:
        try:
            await self._agent.status()
        except Unreachable:
            return False
        return True


def _is_same_user(connection: socket.socket) -> bool:
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, CREDENTIALS.size)
    _, user, _ = CREDENTIALS.unpack(peer)
    return bool(user == os.geteuid())


def _socket_name(wiring: Wiring) -> str:
    return f"\0gridwarden-simulate-{wiring['meter'].module[0]}"
