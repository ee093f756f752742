"""The checkable statements of the Lake Erie Yellow Perch Management Plan 2020-2024."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from claims import Claim, exact, verdict

import perchlib
from perchlib.display import with_error

RISK, ANGLERS = "percent_years_below_limit", "percent_years_angler_target"
ILLUSTRATIVE = "On illustrative stocks, "
EXAMPLES = {
    1: "Under P*, the TAC falls from 2.20 to 1.55, past the 20% limit",
    2: "An RAH of 3.20 after a TAC of 2.40 gives a TAC of 2.88",
    3: "An RAH of 2.20 after a TAC of 2.40 is the TAC",
    4: "After one year of P*, an RAH of 3.20 gives 2.64, from the TAC of two years before",
    5: "After three years of P*, the TAC rises from 1.70 to 2.10, from an assumed TAC of 2.00",
}


def worked_examples() -> list[Claim]:
    """Appendix A's five tables: every TAC, benchmark and assumed TAC that they print."""
    rows = []
    for number, printed in pd.read_csv(Path(__file__).parents[1] / "erie/appendix_a.csv").groupby("table"):
        ours = perchlib.set_tacs(printed[["year", "rah", "reduced_rah"]], 2.5)
        theirs = printed[["tac", "previous", "assumed_tac"]].to_numpy()
        agree = np.isclose(ours[["tac", "benchmark", "assumed_tac"]], theirs) | np.isnan(theirs)
        case = ours["case"].iloc[-1]
        found = f"Case {case}; TACs of {', '.join(f'{tac:.2f}' for tac in ours['tac'])}"
        rows.append(Claim("Appendix A", EXAMPLES[number], found, exact(agree.all(), case == number)))
    return rows


def quota_shares() -> Claim:
    """Table 2's percents, from its areas."""
    printed = [50.3, 40.6, 9.1, 54.4, 45.6, 52.3, 32.4, 15.3, 58.0, 31.0, 11.0]
    gaps = abs(pd.concat(perchlib.quotas(100, f"mu{i}") for i in range(1, 5)) - printed)
    found = f"All {len(gaps)} are within {gaps.max():.3f} points of the printed percents"
    return Claim("Table 2", "Quota shares follow surface area", found, exact(*(gaps <= 0.05)))


def findings() -> list[Claim]:
    """The plan's statements about how its policy behaves, as means over the four illustrative stocks."""
    study = perchlib.load_study("erie")
    points = [perchlib.reference_points(study, unit).set_index("name")["ssb"] for unit in study.weights]
    depletion = 100 * np.mean([ssb["msy"] / ssb["unfished"] for ssb in points])
    plan, harder = study.document["policies"][0], ["0.5*fmsy", "0.7*fmsy", "1*fmsy", "1.2*fmsy"]
    variants = {"off": {"p_star": 1}, "free": {"limited": False}, "harder": {"f": harder}}
    policies = [plan, *(plan | keys | {"name": name} for name, keys in variants.items())]
    results = perchlib.run(study, policies=policies)

    def mean(statistic: str, policy: str = "plan") -> str:
        return with_error(*(results.table(column=each)[statistic][policy] for each in ("mean", "se")))

    worse = [results.difference(RISK, f"harder f={f}", "plan") for f in harder]
    worse += [results.difference(ANGLERS, "plan", f"harder f={f}") for f in harder]
    return [
        Claim(
            "Appendix A",
            "Bmsy is about 28% of unfished SSB",
            f"{ILLUSTRATIVE}{depletion:.1f}%",
            exact(abs(depletion - 28) < 1),
            calibrated=True,
        ),
        Claim(
            "section 4.1.1",
            "Targets of 50% to 120% of Fmsy missed some goals. We read this as: they do worse than the plan "
            "on risk and for anglers",
            f"{ILLUSTRATIVE}even 50% adds {with_error(*worse[0])} points of risk, and takes "
            f"{with_error(*worse[len(harder)])} points off the anglers' good years",
            verdict(*worse),
        ),
        Claim(
            "section 4.1.3",
            "P* guards against SSB falling below Bmsy",
            f"{ILLUSTRATIVE}it is below in {mean(RISK)}% of years with P*, and {mean(RISK, 'off')}% without",
            verdict(results.difference(RISK, "off", "plan")),
        ),
        Claim(
            "section 4.1.4",
            "The 20% limit reduces swings in the TAC",
            f"{ILLUSTRATIVE}the mean yearly change is {mean('tac_variability')}% with it, and "
            f"{mean('tac_variability', 'free')}% without",
            verdict(results.difference("tac_variability", "free", "plan")),
        ),
    ]


def claims() -> list[Claim]:
    """The plan's rows."""
    return [*worked_examples(), quota_shares(), *findings()]
