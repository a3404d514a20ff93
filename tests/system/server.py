"""`bareme ui`, and the questions that tests ask it."""

import json
import urllib.request

from tests.system.processes import BIN, free_port, until


class Server:
    def __init__(self, processes, folder, out=None, **environment):
        """Without `out`, it is started within the folder, and left to find its way."""
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        command = (BIN / "bareme", "ui", *([folder, "--out", out] if out else []), "--port", self.port)
        self.process = processes.server(*command, environment=environment, cwd=None if out else folder)
        until(self._loaded, "the UI")

    def _loaded(self):
        assert self.process.poll() is None
        try:
            return self.assets()
        except OSError:
            return False

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(f"{self.url}/graphql", body, {"Content-Type": "application/json"})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as answer:
            return json.load(answer)["data"]

    def assets(self):
        return ["/".join(node["assetKey"]["path"]) for node in self.ask("{assetNodes {assetKey {path}}}")["assetNodes"]]

    def runs(self):
        """From the first, each with its tags as keys."""
        found = self.ask("{runsOrError {... on Runs {results {id status tags {key value}}}}}")["runsOrError"]["results"]
        return [run | {tag["key"]: tag["value"] for tag in run["tags"]} for run in reversed(found)]

    def statuses(self):
        return [run["status"] for run in self.runs()]

    def ticks(self, sensor):
        """A sensor's finished evaluations, from the latest."""
        query = """query($name: String!) {
            sensorOrError(sensorSelector: {repositoryLocationName: "bareme", repositoryName: "__repository__",
                sensorName: $name}) {... on Sensor {sensorState {ticks {timestamp status skipReason runKeys}}}}}"""
        ticks = self.ask(query, name=sensor)["sensorOrError"]["sensorState"]["ticks"]
        return [tick for tick in ticks if tick["status"] != "STARTED"]

    def backfill(self, job, quarters):
        query = """mutation($set: String!, $quarters: [String!]) {
            launchPartitionBackfill(backfillParams: {partitionNames: $quarters, selector: {partitionSetName: $set,
                repositorySelector: {repositoryLocationName: "bareme", repositoryName: "__repository__"}}})
            {__typename ... on PythonError {message}}}"""
        answer = self.ask(query, set=f"{job}_partition_set", quarters=quarters)["launchPartitionBackfill"]
        assert answer == {"__typename": "LaunchBackfillSuccess"}
