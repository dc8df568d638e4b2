"""A million varied policies as a job, with 1,000 draws, and a tenth of them to show how time and memory grow."""

import tempfile
import time
from pathlib import Path

import psutil

from tests.support.books import pensions
from tests.support.service import ok, running
from tests.support.simulated import LEE_CARTER, country_csv


def peak_gigabytes(process):
    """Linux keeps the peak; elsewhere this is the present size."""
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss / 2**30
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**20


def value(api, fit, count):
    file = pensions(count).to_csv(index=False).encode()
    server = psutil.Process(api.service.process.pid)
    worker = max(server.children(recursive=True), key=peak_gigabytes)
    began = time.perf_counter()
    book = ok(api.post("/v1/books", content=file))["id"]
    uploaded, cpu = time.perf_counter(), sum(worker.cpu_times()[:2])
    id = api.run_job("/v1/portfolios", {"book": book, "basis": fit, "valuation_year": 2025, "interest": 0.03})
    valued, cpu = time.perf_counter(), sum(worker.cpu_times()[:2]) - cpu
    api.get(f"/v1/portfolios/{id}/policies?format=parquet").raise_for_status()
    print(
        f"{count:,} policies: upload of {len(file) / 1e6:.0f} MB {uploaded - began:.1f} s, "
        f"job {valued - uploaded:.1f} s ({cpu:.0f} CPU s), download {time.perf_counter() - valued:.1f} s; "
        f"peak memory of the worker {peak_gigabytes(worker):.2f} GB, of the API {peak_gigabytes(server):.2f} GB"
    )


def main():
    with tempfile.TemporaryDirectory() as home, running(Path(home)) as api:
        fit = api.fit(api.upload(country_csv()), model=LEE_CARTER["model"])
        for count in (100_000, 1_000_000):
            value(api, fit, count)
    print("The target for a million is about a minute and 2 GB.")


if __name__ == "__main__":
    main()
