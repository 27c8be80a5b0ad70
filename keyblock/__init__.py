"""Block theory for jointed rock. The names listed here are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from keyblock.version import __version__ as __version__

# For editors and type checkers, which cannot follow the table below. A test holds the two lists together.
if TYPE_CHECKING:
    from keyblock.analysis.analyze import analyze as analyze
    from keyblock.analysis.succession import Succession as Succession
    from keyblock.blocks.blocks import Blocks as Blocks
    from keyblock.blocks.cutting import cut as cut
    from keyblock.core.errors import GeometryError as GeometryError
    from keyblock.core.errors import InputError as InputError
    from keyblock.core.notices import Notice as Notice
    from keyblock.core.table import Table as Table
    from keyblock.design.design_result import DesignResult as DesignResult
    from keyblock.design.run_design import run_design as run_design
    from keyblock.io.model_file import load as load
    from keyblock.io.model_file import read as read
    from keyblock.io.saved.archive import load_result as load_result
    from keyblock.io.surveys import analyze_survey as analyze_survey
    from keyblock.joints.mapping.traces import traces as traces
    from keyblock.joints.survey.survey_result import SurveyResult as SurveyResult
    from keyblock.model.design import BenchDesign as BenchDesign
    from keyblock.model.design import Design as Design
    from keyblock.model.distribution import Distribution as Distribution
    from keyblock.model.joint_sets import BaecherSet as BaecherSet
    from keyblock.model.joint_sets import ExponentialLaw as ExponentialLaw
    from keyblock.model.joint_sets import LognormalLaw as LognormalLaw
    from keyblock.model.joint_sets import ParallelSet as ParallelSet
    from keyblock.model.joint_sets import PowerLaw as PowerLaw
    from keyblock.model.joints import Joint as Joint
    from keyblock.model.joints import JointPolygon as JointPolygon
    from keyblock.model.joints import JointShapes as JointShapes
    from keyblock.model.joints import JointSurface as JointSurface
    from keyblock.model.joints import JointTable as JointTable
    from keyblock.model.joints import Orientations as Orientations
    from keyblock.model.loads import LineLoad as LineLoad
    from keyblock.model.loads import Load as Load
    from keyblock.model.loads import Pressure as Pressure
    from keyblock.model.loads import Seismic as Seismic
    from keyblock.model.loads import SurfaceLoad as SurfaceLoad
    from keyblock.model.mapping import Mapping as Mapping
    from keyblock.model.mesh import Mesh as Mesh
    from keyblock.model.model import Analysis as Analysis
    from keyblock.model.model import Model as Model
    from keyblock.model.partial_factors import PartialFactors as PartialFactors
    from keyblock.model.project import Project as Project
    from keyblock.model.properties import BartonBandis as BartonBandis
    from keyblock.model.properties import HoekBrown as HoekBrown
    from keyblock.model.properties import MohrCoulomb as MohrCoulomb
    from keyblock.model.properties import PowerCurve as PowerCurve
    from keyblock.model.region import Region as Region
    from keyblock.model.rock import Rock as Rock
    from keyblock.model.section import Opening as Opening
    from keyblock.model.stages import Stage as Stage
    from keyblock.model.study import Correlation as Correlation
    from keyblock.model.study import Study as Study
    from keyblock.model.study import Sweep as Sweep
    from keyblock.model.support import Bolt as Bolt
    from keyblock.model.support import BoltPattern as BoltPattern
    from keyblock.model.support import BoltTable as BoltTable
    from keyblock.model.support import BoltType as BoltType
    from keyblock.model.support import Shotcrete as Shotcrete
    from keyblock.model.support_design import BoltDesign as BoltDesign
    from keyblock.model.support_design import PatternDesign as PatternDesign
    from keyblock.model.terrain import Benches as Benches
    from keyblock.model.terrain import Cliff as Cliff
    from keyblock.model.volume import Face as Face
    from keyblock.model.volume import Volume as Volume
    from keyblock.model.water import Piezometric as Piezometric
    from keyblock.model.water import Water as Water
    from keyblock.model.water import WaterGrid as WaterGrid
    from keyblock.model.wedge import BasalPlane as BasalPlane
    from keyblock.model.wedge import PrincipalStress as PrincipalStress
    from keyblock.model.wedge import SlopeFace as SlopeFace
    from keyblock.model.wedge import Stress as Stress
    from keyblock.model.wedge import TensionCrack as TensionCrack
    from keyblock.model.wedge import Tunnel as Tunnel
    from keyblock.model.wedge import UpperFace as UpperFace
    from keyblock.model.wedge import Wedge as Wedge
    from keyblock.results.block import Block as Block
    from keyblock.results.result import Result as Result
    from keyblock.studies.run_study import run_study as run_study
    from keyblock.studies.study_result import StudyResult as StudyResult

# Imported on first use, so that the command's help does not wait for numba.
_HOMES = {
    "InputError": "core.errors",
    "GeometryError": "core.errors",
    #
    "load": "io.model_file",
    "read": "io.model_file",
    "Model": "model.model",
    "Analysis": "model.model",
    "Rock": "model.rock",
    "Mesh": "model.mesh",
    #
    "Volume": "model.volume",
    "Face": "model.volume",
    "Benches": "model.terrain",
    "Cliff": "model.terrain",
    "Opening": "model.section",
    "Stage": "model.stages",
    #
    "Wedge": "model.wedge",
    "SlopeFace": "model.wedge",
    "UpperFace": "model.wedge",
    "TensionCrack": "model.wedge",
    "BasalPlane": "model.wedge",
    "Tunnel": "model.wedge",
    "Stress": "model.wedge",
    "PrincipalStress": "model.wedge",
    #
    "Joint": "model.joints",
    "JointTable": "model.joints",
    "JointPolygon": "model.joints",
    "JointSurface": "model.joints",
    "JointShapes": "model.joints",
    "Orientations": "model.joints",
    "Mapping": "model.mapping",
    "traces": "joints.mapping.traces",
    "BaecherSet": "model.joint_sets",
    "ParallelSet": "model.joint_sets",
    "LognormalLaw": "model.joint_sets",
    "ExponentialLaw": "model.joint_sets",
    "PowerLaw": "model.joint_sets",
    #
    "MohrCoulomb": "model.properties",
    "BartonBandis": "model.properties",
    "PowerCurve": "model.properties",
    "HoekBrown": "model.properties",
    #
    "Water": "model.water",
    "WaterGrid": "model.water",
    "Piezometric": "model.water",
    "Region": "model.region",
    "Seismic": "model.loads",
    "Load": "model.loads",
    "LineLoad": "model.loads",
    "SurfaceLoad": "model.loads",
    "Pressure": "model.loads",
    "Project": "model.project",
    "BoltType": "model.support",
    "Bolt": "model.support",
    "BoltTable": "model.support",
    "BoltPattern": "model.support",
    "Shotcrete": "model.support",
    #
    "Blocks": "blocks.blocks",
    "cut": "blocks.cutting",
    #
    "analyze": "analysis.analyze",
    "Succession": "analysis.succession",
    "Result": "results.result",
    "Block": "results.block",
    "Notice": "core.notices",
    "Table": "core.table",
    "load_result": "io.saved.archive",
    #
    "Study": "model.study",
    "Distribution": "model.distribution",
    "Correlation": "model.study",
    "Sweep": "model.study",
    "run_study": "studies.run_study",
    "StudyResult": "studies.study_result",
    #
    "analyze_survey": "io.surveys",
    "SurveyResult": "joints.survey.survey_result",
    "Design": "model.design",
    "BenchDesign": "model.design",
    "PartialFactors": "model.partial_factors",
    "BoltDesign": "model.support_design",
    "PatternDesign": "model.support_design",
    "run_design": "design.run_design",
    "DesignResult": "design.design_result",
}

# Hidden from type checkers, so that they take the names above and refuse a misspelt one.
if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'keyblock' has no attribute {name!r}")
        return getattr(import_module(f"keyblock.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
