"""A scenario with the user's choices applied, checked and ready to run."""

import time
from dataclasses import dataclass, replace

from cachebed.campaign.engines import engine_named
from cachebed.campaign.naming import check_names
from cachebed.campaign.studies import OwnStudies, declared_by, sort_studies
from cachebed.results.records import Manifest, SettingValue
from cachebed.scenario.bare_numbers import number_warnings
from cachebed.scenario.choices import Choices
from cachebed.scenario.overload import overload
from cachebed.scenario.planning import PreparedArm, prepare
from cachebed.scenario.script import blamed_on, load_script
from cachebed.workloads.schedule import Schedule


@dataclass(frozen=True)
class Experiment:
    manifest: Manifest
    arms: list[PreparedArm]  # the manifest's, and then their twins
    own_studies: OwnStudies
    warnings: list[str]  # to be said before it runs


def date_and_time() -> str:
    return time.strftime("%Y-%m-%d at %H:%M %Z")


def set_up(choices: Choices) -> Experiment:
    engine = engine_named(choices.engine)
    script = load_script(choices.scenario)
    settings = script.settings_type(choices.scale, choices.settings())
    scenario = script.scenario(settings)
    bundled, own = sort_studies(scenario.studies)
    schedules: dict[int, Schedule] = {}
    arms = []
    twins: dict[str, PreparedArm] = {}
    twin_names = {}
    warnings: list[str] = []
    with blamed_on(script.path):
        for arm in scenario.chosen_arms(choices.arms):
            declared = arm.workload or scenario.workload
            workload = declared.replaying(choices.trace) if choices.trace else declared
            if id(declared) not in schedules:
                schedules[id(declared)] = workload.schedule(choices.seed)
            schedule = schedules[id(declared)]
            prepared = prepare(scenario, arm, workload, schedule, choices.seed)
            own_warnings = [
                *number_warnings(scenario, arm, settings),
                *overload(prepared.plan, prepared.site),
                *_idle_clients(prepared),
            ]
            warnings += (*(schedule.replayed.warnings if schedule.replayed else ()), *own_warnings)
            arms.append(prepared.noting(own_warnings))
            if scenario.twins and arms[-1].plan.timeline.faults:
                twin = scenario.twin_of(arm)
                twin_names[arm.name] = twin.name
                twins[twin.name] = prepare(
                    replace(scenario, faults=()), twin, workload, schedule, choices.seed
                )
    if choices.pcap or choices.pcap_links:
        arms = [arm.capturing(choices.pcap_links) for arm in arms]
    everything = [arm.on(choices.engine, choices.free_cpu) for arm in (*arms, *twins.values())]
    for each in everything:
        engine.check(each)
    usual = script.settings_type(choices.scale).written
    manifest = Manifest(
        scenario=script.name,
        about=script.about,
        seed=choices.seed,
        scale=choices.scale,
        started=date_and_time(),
        command=choices.command(),
        arms=[arm.plan.arm for arm in arms],
        twins=twin_names,
        settings={
            name: SettingValue(settings.written[name], setting.about)
            for name, setting in settings.declared().items()
        },
        claims=list(scenario.claims),
        studies=list(dict.fromkeys([*bundled, *_implied_studies(arms)])),
        own_studies=[type(study).__name__ for study in own],
        own_metrics=[metric for study in own for metric in declared_by(study)],
        repeats=choices.repeats,
        paper=scenario.paper,
        engine=choices.engine,
        as_in_paper=choices.scale == "paper" and not choices.trace and settings.written == usual,
    )
    with blamed_on(script.path):
        check_names(manifest.claims, manifest, [arm.plan for arm in arms], all(map(declared_by, own)))
    return Experiment(manifest, everything, OwnStudies(script.path, own), list(dict.fromkeys(warnings)))


def _implied_studies(arms: list[PreparedArm]) -> list[str]:
    plans = [arm.plan for arm in arms]
    implied = {
        "release": any(plan.release for plan in plans),
        "packets": plans[0].captures,
        "replay": any(plan.replay for plan in plans),
    }
    return [name for name, applies in implied.items() if applies]


def _idle_clients(arm: PreparedArm) -> list[str]:
    site = arm.site
    if not arm.plan.replay or site.schedule.users:
        return []
    hosts = site.senders[0]
    used = {site.sender_of(each) for each in site.schedule.requests if not each.traffic}
    text = (
        f"The replay uses only {len(used):,} of the {len(hosts):,} client hosts, one for each client in that "
        "part of the log. More hosts add no load; `cachebed advise --clients` scales a log to more people."
    )
    return [text] * (len(used) < len(hosts))
