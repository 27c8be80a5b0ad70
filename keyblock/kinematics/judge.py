"""Gather the faces and forces of a block or a group, and solve it."""

from keyblock.arrays import Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Scene, gather_faces
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import Verdict, solve
from keyblock.kinematics.vectors import ZERO


@lean_kernel
def judge(problem: Problem, scene: Scene, members: Ints, iteration: int, faces: Faces) -> tuple[Verdict, int]:
    """The verdict on these blocks (int32) as one rigid body during an iteration, and the number of its `faces`.

    The verdict holds the active and passive force even on a locked body: the search for groups adds them up.
    """
    weight = 0.0
    for index in range(len(members)):
        scene.in_body[members[index]] = True
        weight += problem.loading.weight[members[index]]
    count = gather_faces(problem.assembly, scene, members, iteration, faces)
    verdict = solve(faces, count, (0.0, 0.0, -weight), ZERO, problem.strength, problem.shared_line)
    for index in range(len(members)):
        scene.in_body[members[index]] = False
    return verdict, count
