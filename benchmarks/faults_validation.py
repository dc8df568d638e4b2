"""200 fits on Postgres, while workers and the API are killed at random. None may be lost, and none done twice."""

import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.support.databases import postgres_database
from tests.support.faults import events, supervised_workers
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

JOBS = 200
JOBS_BETWEEN_KILLS = (3, 15)
API_SHARE_OF_KILLS = 0.2
MOST_SECONDS = 1800


def unfinished(api):
    return sum(api.read("/v1/jobs", status=status, limit=1)["total"] for status in ("queued", "running"))


def run_under_kills(api, chance):
    kills, deadline = Counter(), time.monotonic() + MOST_SECONDS
    next_kill = JOBS - chance.randint(*JOBS_BETWEEN_KILLS)
    while (left := unfinished(api)) and time.monotonic() < deadline:
        time.sleep(chance.uniform(0, 0.5))
        if left > next_kill:
            continue
        next_kill = left - chance.randint(*JOBS_BETWEEN_KILLS)
        if chance.random() < API_SHARE_OF_KILLS:
            kills["API"] += 1
            api.service.process.kill()
            api.service.process.wait()
            api.service.__enter__()
        elif workers := supervised_workers(api):
            kills["worker"] += 1
            chance.choice(workers).kill()
    return kills


def main():
    with (
        tempfile.TemporaryDirectory() as home,
        postgres_database() as url,
        running(Path(home), url, workers=2, worker_silence_seconds=5) as api,
    ):
        request = {"dataset": api.upload(country_csv(["male"])), **LEE_CARTER}
        sent = [api.send_json("/v1/fits", {**request, "name": f"fit {number}"}) for number in range(JOBS)]
        kills = run_under_kills(api, random.Random(0))
        jobs = [api.read(f"/v1/jobs/{job['id']}") for job in sent]
        fits = api.read("/v1/fits", limit=200)
        stored = Counter(fit["name"] for fit in fits["items"])
        lost = [job["id"] for job in jobs if job["status"] != "succeeded" or not stored[job["request"]["name"]]]
        endings = Counter(event["job_id"] for event in events(api, "job succeeded"))
        doubled = fits["total"] - len(stored) + sum(count > 1 for count in endings.values())
        draws = {
            str(api.read("/v1/rates/draws", basis=fit["id"], ages=70, years=2050)["rates"]) for fit in fits["items"]
        }
        print(f"Killed: {dict(kills)}. Attempts: {len(events(api, 'job started'))} for {JOBS} jobs.")
        print(f"Endings: {dict(Counter(job['status'] for job in jobs))}. Lost: {len(lost)}. Duplicated: {doubled}.")
        print(f"Distinct sets of draws among the {fits['total']} fits, which share a seed: {len(draws)}.")
        raise SystemExit(bool(lost or doubled or len(draws) != 1))


if __name__ == "__main__":
    main()
