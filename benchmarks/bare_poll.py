"""The agent's baseline: pymodbus reading the same registers at the same pace, and nothing else."""

import asyncio
import json
import sys

from pymodbus.client import AsyncModbusTcpClient

METHODS = ("read_coils", "read_discrete_inputs", "read_holding_registers", "read_input_registers")


async def poll(reads: list[list[int]], cycle_s: float) -> None:
    clients = {port: AsyncModbusTcpClient("127.0.0.1", port=port) for port, *_ in reads}
    for client in clients.values():
        await client.connect()
    loop = asyncio.get_running_loop()
    due_s = loop.time()
    while True:
        for port, unit, function, address, count in reads:
            read = getattr(clients[port], METHODS[function - 1])
            await read(address, count=count, device_id=unit)
        due_s += cycle_s
        await asyncio.sleep(due_s - loop.time())


asyncio.run(poll(json.loads(sys.argv[1]), float(sys.argv[2])))
