"""The models that an assessment tries unless the user names others, and their plain names."""

from reservesweep.reserving import features
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.named_arrays import CASE, CLAIM_COVARIATE, CLAIM_OPEN, EXPOSURE

# None is told the world: each fits its trend, or follows it as the chain ladder does.
_ON_TWINS = {
    "mack": "the chain ladder",
    "additive": "the additive method",
    "cape-cod:trend=shrunk": "Cape Cod",
    "ppci": "payments per claim incurred",
    "ppcf": "payments per claim finalised",
    "open-claims:bootstrap=40+trend=shrunk": "payments per open claim",
    "incurred:tail=no": "the incurred chain ladder",
    "claim-regression": "the claim regression",
    "claim-states": "the claim-state model",
}
# Too slow for thousands of portfolios, so these are only fitted to the file and backtested.
_ON_THE_FILE = {
    "blend": "the blend of triangle models",
    "bootstrap": "the chain-ladder bootstrap",
    "csr": "Meyers' paid model",
    "paid-incurred": "Meyers' paid and incurred model",
    "claim-boosting": "the boosted claim regression",
}


def available_in(dataset: Dataset) -> Features:
    return features.derivable(features.features_of(dataset.data))


def usual_models(dataset: Dataset, catalogue: Catalogue) -> list[str]:
    """Those that the columns allow, and every plugin's."""
    available = available_in(dataset)
    if not features.has_past_cases(dataset.data):
        available -= {CASE}
    names = [*_ON_TWINS, *_ON_THE_FILE, *catalogue.extra_models]
    data = dataset.data
    # With the slow claims missing, only the paid triangle's models can see that more is to come.
    only_closed = isinstance(data, Payments) and data.has(CLAIM_OPEN) and not _any_open(data)
    return [
        model.name
        for model in map(catalogue.model, names)
        if model.needs <= available
        and (model.uses != "exposure" or EXPOSURE in available)
        and not (only_closed and model.needs)
        and (model.requires is None or model.requires.is_installed)
    ]


def is_for_twins(name: str) -> bool:
    return name not in _ON_THE_FILE


def title_of(model: Model) -> str:
    return (_ON_TWINS | _ON_THE_FILE).get(model.name, model.name)


def layers_in(available: Features) -> list[str]:
    return sorted({"paid", *(features.rung_of(frozenset({name})) for name in available)})


def lacking_from(available: Features) -> list[str]:
    """In words, the columns that would let more models take part."""
    has = {"case reserves": CASE in available, "exposure": EXPOSURE in available}
    if features.CLAIMS in available:
        has["facts about each claim, such as its type"] = any(
            name.startswith(CLAIM_COVARIATE) for name in available
        )
    return [words for words, is_there in has.items() if not is_there]


def _any_open(data: Payments) -> bool:
    claims = data.claims
    assert claims is not None
    return bool(
        data.array(CLAIM_OPEN)[range(len(claims)), data.layout.ages[claims.origin] - 1].any()
    )
