"""Economic models, and the interfaces for writing your own."""

from dsolve.models._aiyagari import Aiyagari
from dsolve.models._base import ChoiceModel, Model, PricingModel
from dsolve.models._brock_mirman import BrockMirman
from dsolve.models._christiano_eichenbaum import ChristianoEichenbaum
from dsolve.models._christiano_eichenbaum_hours import ChristianoEichenbaumHours
from dsolve.models._consumption_savings import ConsumptionSavings
from dsolve.models._equilibrium import EquilibriumModel
from dsolve.models._from_dynare import from_dynare
from dsolve.models._growth import Growth
from dsolve.models._life_cycle import LifeCycleModel
from dsolve.models._lucas_tree import LucasTree
from dsolve.models._multi_country import MultiCountry
from dsolve.models._stopping import StoppingModel
from dsolve.models._taylor_uhlig import TaylorUhlig
from dsolve.models._utility import crra

# The command line offers every model listed here, in kebab case.
__all__ = [
    "Aiyagari",
    "BrockMirman",
    "ChoiceModel",
    "ChristianoEichenbaum",
    "ChristianoEichenbaumHours",
    "ConsumptionSavings",
    "EquilibriumModel",
    "Growth",
    "LifeCycleModel",
    "LucasTree",
    "Model",
    "MultiCountry",
    "PricingModel",
    "StoppingModel",
    "TaylorUhlig",
    "crra",
    "from_dynare",
]
