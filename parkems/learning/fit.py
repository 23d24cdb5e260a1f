"""Whether a trained run fits a scenario."""

import json

from parkems.config import Settings
from parkems.config.loading import flatten
from parkems.config.settings import MODEL_SECTIONS
from parkems.controllers.agent.policy import Policy
from parkems.model.scenario import Scenario

# A device this much larger or smaller is another device; a smaller change, such as fade, gets a note.
_SIZE_TOLERANCE = 0.25
_HARMLESS = ("initial_soc", "initial_c", "currency", "date_format")
_ESS_SIZE = ("ess.enabled", "ess.capacity_kwh", "ess.rated_kw")


def misfit(policy: Policy, trained: Settings, step_s: int, scenario: Scenario, any_size: bool) -> str | None:
    """How the run was trained, where that rules the scenario out."""
    site, fitted = scenario.site, policy.normalisation.fitted
    by_interval = fitted is not None and step_s == scenario.interval_s
    if site.step_s != step_s and not by_interval:
        return f"on {step_s // 60}-minute steps, but {site.name} has {site.step_s // 60}-minute steps"
    has_sessions = site.sessions is not None
    if trained.agent.recipe == "tuned" and has_sessions != bool(fitted and fitted.sessions):
        return f"{'without' if has_sessions else 'with'} charging sessions, and does not fit the other kind of fleet"
    for device in ("ess", "hvac") if has_sessions else ("ess", "ev", "hvac"):
        then, now = (getattr(each, device).model_dump() for each in (trained, scenario.settings))
        if device == "ess" and any_size and then["enabled"]:
            continue
        for key in ("enabled", *(key for key in ("capacity_kwh", "rated_kw") if key in now and now["enabled"])):
            if abs(now[key] - then[key]) > _SIZE_TOLERANCE * then[key]:
                return f"with {device}.{key} = {json.dumps(then[key])}, and does not fit {json.dumps(now[key])}"
    return None


def changed_keys(trained: Settings, scenario: Scenario, any_size: bool) -> list[str]:
    then, now = (dict(flatten(each.model_dump(include=MODEL_SECTIONS))) for each in (trained, scenario.settings))
    harmless = (*_HARMLESS, *_ESS_SIZE * any_size)
    return [key for key in then if then[key] != now[key] and not key.endswith(harmless)]
