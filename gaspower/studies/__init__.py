"""Four published studies, each a module whose `run(study)` is a script on the public API."""

STUDIES = {
    "planning": "earthquake risk and hardening of RTS-79 with a 14-node gas network",
    "fuel-supply": "what the Belgian gas network's outages do to RTS-79",
    "leakage": "gas leaks and line loss on the IEEE 30-bus grid",
    "liquefaction": "a city's gas network on ground that liquefies",
}
