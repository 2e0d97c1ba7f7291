"""`cachebed advise`: a scenario, a campaign and a ranking. docs/guides/advise.md gives the rules.

`lines` or `model` gives the traffic, and `savings` simulates it. `busiest` cuts a `stretch` out of it,
`choices` writes the scenario, and `trials` runs that. `ranking` decides, and `wording` and `page` say so.

A log is scaled up by adding computers, each of which repeats a logged one at a random moment. It shares the
objects that two logged clients shared, or all objects if the log has one client.
"""
