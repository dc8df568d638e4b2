"""Varied policies as a job: how time and memory grow with ten times the policies, and ten times the draws."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.meters import least_cpu, pyliferisk, unit_costs, usage
from tests.support.books import pensions
from tests.support.service import ok, running
from tests.support.simulated import LEE_CARTER, country_csv

SIZES = ((10_000, 1000), (10_000, 10_000), (100_000, 1000), (1_000_000, 1000))
ASSUMPTIONS = {"valuation_year": 2025, "interest": 0.03}
BANDS = 4
"""Of the products of two lives' survivors, in which a monthly payment to a couple falls."""


def floor(book, draws):
    """CPU seconds of the products and of the sorts: a term for each year left to each life and band, and one sort."""
    costs, first, second = unit_costs(draws), 122 - book.age // 1, 122 - book.spouse_age // 1
    terms = first.sum() + second.sum() + BANDS * np.minimum(first, second).sum()
    return terms * costs["term"], len(book) * costs["sort"]


def value(api, worker, fit, count, draws):
    book, server, ids = pensions(count), psutil.Process(api.service.process.pid), {}
    file = book.to_csv(index=False).encode()
    upload = usage(lambda: ids.update(book=ok(api.post("/v1/books", content=file))["id"]), server)
    request = {"book": ids["book"], "basis": fit, **ASSUMPTIONS}
    job = usage(lambda: ids.update(portfolio=api.run_job("/v1/portfolios", request)), worker)
    began = time.perf_counter()
    api.get(f"/v1/portfolios/{ids['portfolio']}/policies?format=parquet").raise_for_status()
    download, (products, sorts) = time.perf_counter() - began, floor(book, draws)
    print(
        f"{count:,} policies x {draws:,} draws: job {job.seconds:.1f} s, {job.cpu_seconds:.1f} CPU s, "
        f"worker {job.gigabytes:.2f} GB; floor {products:.1f} CPU s of products and {sorts:.1f} of sorts"
        f"\n  upload of {len(file) / 1e6:.0f} MB {upload.seconds:.1f} s, API {upload.gigabytes:.2f} GB; "
        f"download {download:.1f} s",
        flush=True,
    )


def peer():
    if library := pyliferisk():
        table = library.Actuarial(nt=[65, *np.geomspace(10, 700, 55), 1000], i=0.03)
        each = least_cpu(lambda: [library.aax(table, 65, 12) for _ in range(1000)])
        print(f"pyliferisk, single lives at whole ages, tables kept, no quantiles: {1e6 * each:,.0f} CPU s a million")


def main():
    with tempfile.TemporaryDirectory() as home, running(Path(home)) as api:
        dataset = api.upload(country_csv())
        fits = {draws: api.fit(dataset, **LEE_CARTER | {"sampling": {"draws": draws}}) for draws in (1000, 10_000)}
        children = psutil.Process(api.service.process.pid).children(recursive=True)
        worker = max(children, key=lambda process: process.memory_info().rss)
        print(f"The worker before any book: {worker.memory_info().rss / 2**30:.2f} GB")
        for count, draws in SIZES:
            value(api, worker, fits[draws], count, draws)
    peer()
    print("The target for a million is a minute and 2 GB. Beyond the floor, the time goes to laying out each policy's")
    print("payments, simulating lifetimes, and forming the products of couples' survivors, which a larger book shares.")


if __name__ == "__main__":
    main()
