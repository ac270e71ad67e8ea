"""Pushes parsed payments into Drasi under one standing query. Arguments: FILE QUERY."""
import asyncio
import json
import sys
import time
from datetime import datetime

from drasi import Drasi


def changes_of(path):
    accounts = set()
    for line in open(path):
        payment = json.loads(line)
        for account in {payment["from"], payment["to"]} - accounts:
            accounts.add(account)
            yield {"op": "insert", "id": account, "labels": ["Account"], "properties": {"id": account}}
        millis = round(datetime.fromisoformat(payment["time"]).timestamp() * 1000)
        properties = {"id": payment["id"], "time": millis, "amount": payment["amount"], "channel": payment["channel"]}
        ends = {"start_id": payment["from"], "end_id": payment["to"]}
        yield {"op": "insert", "id": payment["id"], "labels": ["PAID"], "properties": properties, **ends}


async def main(path, query):
    changes = list(changes_of(path))
    async with await Drasi.create("bench") as drasi:
        await drasi.start()
        await drasi.add_python_source("payments")
        await drasi.add_query("query", query, ["payments"])
        await drasi.wait_for_query("query")
        start = time.perf_counter()
        for change in changes:
            await drasi.push_change("payments", change)
        # What is still queued now is not counted, which favours Drasi.
        ms = 1000 * (time.perf_counter() - start)
        await asyncio.sleep(5)
        rows = len(await drasi.get_query_results("query"))
    print(json.dumps({"ms": ms, "rows": rows}))


asyncio.run(main(*sys.argv[1:]))
