"""Gather the faces and forces of a block or a group, and solve it."""

from keyblock.arrays import Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Scene
from keyblock.kinematics.body import put_down, shaken, take_up
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import Verdict


@lean_kernel
def judge(problem: Problem, scene: Scene, members: Ints, iteration: int, faces: Faces) -> tuple[Verdict, int]:
    """The verdict on these blocks (int32) as one rigid body during an iteration, and the number of its `faces`.

    The verdict holds the active and passive force even on a locked body: the search for groups adds them up. They
    then lack what follows a motion: bolts, and an earthquake that is not aimed.
    """
    body = take_up(problem, scene, members, iteration, faces)
    verdict, _ = shaken(problem, scene, members, faces, body, problem.loading.quake)
    put_down(scene, members)
    return verdict, body.face_count
