"""A bench design against manifold3d's cut of a pit wall: `python benchmarks/benches.py [PIT_WALL.toml]`."""

import sys
import time
from pathlib import Path

from common import manifold_time, pit_wall

import keyblock

_EXAMPLE = Path(__file__).parent.parent / "examples" / "benches.toml"
_ANGLES, _REALISATIONS = [55, 62.5, 70, 77.5, 85], 200

if __name__ == "__main__":
    model = keyblock.load(_EXAMPLE).replace(design={"benches": {"face_angles": _ANGLES}})
    keyblock.run_design(model.replace(study=model.study.replace(samples=2)))  # loads the kernels
    began, working = time.perf_counter(), time.process_time()
    design = keyblock.run_design(model.replace(study=model.study.replace(samples=_REALISATIONS)))
    seconds, working = time.perf_counter() - began, time.process_time() - working
    print(f"{len(_ANGLES)} face angles by {_REALISATIONS} realisations: {seconds:.1f} s ({working:.1f} s of CPU)")
    print(f"  backbreak {design.benches['backbreak'].round(2).tolist()} m")
    peer, _ = manifold_time(keyblock.load(sys.argv[1]) if sys.argv[1:] else pit_wall())
    print(f"manifold3d cuts the pit wall in {peer:.1f} s; each angle takes {seconds / len(_ANGLES) / peer:.2f} of that")
