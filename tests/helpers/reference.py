"""A plain, slow second implementation of the mechanics, which shares no code with keyblock.

It takes a model as the dictionary of its file. Every joint's plane splits the whole box, and cells
are joined wherever no disc covers the polygon between them. Forces come from scipy's NNLS and from
quadrature. Groups are not searched.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linprog, nnls
from scipy.sparse.csgraph import connected_components

UP = np.array([0.0, 0.0, 1.0])


def normal(plane):
    dip, direction = np.radians([plane["dip"], plane["dip_direction"]])
    return np.array([np.sin(dip) * np.sin(direction), np.sin(dip) * np.cos(direction), np.cos(dip)])


def line(item):
    return -normal({"dip": 90 - item["plunge"], "dip_direction": item["trend"] + 180})


def unit(vector):
    size = np.linalg.norm(vector)
    return vector / size if size > 1e-9 else np.zeros(3)


@dataclass
class Face:
    corners: np.ndarray
    inward: np.ndarray
    label: object  # a joint's index, a free face's name, or None on the boundary
    beyond: int = -1

    @property
    def fan(self):
        """The triangles (t, 3, 3) of the polygon and their areas (t,)."""
        c = self.corners
        triangles = np.stack([np.broadcast_to(c[0], c[2:].shape), c[1:-1], c[2:]], axis=1)
        return triangles, np.linalg.norm(np.cross(c[1:-1] - c[0], c[2:] - c[0]), axis=1) / 2

    @property
    def area(self):
        return self.fan[1].sum()

    def holds(self, point, slack=1e-9):
        edges = np.roll(self.corners, -1, axis=0) - self.corners
        sides = np.cross(edges, point - self.corners) @ self.inward / np.linalg.norm(edges, axis=1)
        near = abs((point - self.corners[0]) @ self.inward) < 1e-3
        return near and (sides.min() > -slack or sides.max() < slack)

    def integral(self, field, steps=80):
        """The midpoint rule on steps² triangles within each triangle of the fan."""
        i, j = np.mgrid[:steps, :steps].reshape(2, -1)
        pairs = np.c_[i, j]
        uv = np.vstack([pairs[i + j < steps] + 1 / 3, pairs[i + j < steps - 1] + 2 / 3]) / steps
        triangles, areas = self.fan
        return field(np.c_[uv, 1 - uv.sum(axis=1)] @ triangles).mean(axis=1) @ areas


def clip(cell, inward, point, label):
    """The part of a convex cell on the side of a plane that `inward` points to."""
    heights = [(face.corners - point) @ inward for face in cell]
    if min(h.min() for h in heights) > -1e-8:
        return cell
    if max(h.max() for h in heights) < 1e-8:
        return []
    kept, rim = [], []
    for face, height in zip(cell, heights, strict=True):
        height[abs(height) < 1e-8] = 0
        ring = []
        for k in range(len(height)):
            a, b, u, v = face.corners[k - 1], face.corners[k], height[k - 1], height[k]
            if u * v < 0 or v == 0:
                rim.append(b if v == 0 else a + (b - a) * u / (u - v))
                ring.append(rim[-1])
            if v > 0:
                ring.append(b)
        if height.max() > 0:
            kept.append(Face(np.array(ring), face.inward, face.label))
    arms = rim - np.mean(rim, axis=0)
    rim = np.array(rim)[np.argsort(np.arctan2(np.cross(arms[0], arms) @ inward, arms @ arms[0]))]
    distinct = np.linalg.norm(rim - np.roll(rim, 1, axis=0), axis=1) > 1e-9
    return [*kept, Face(rim[distinct], inward, label)] if distinct.sum() > 2 else kept


def measure(cell):
    """The volume of a convex cell and its first moment."""
    apex, triangles = cell[0].corners[0], np.vstack([face.fan[0] for face in cell])
    volumes = abs(np.linalg.det(triangles - apex)) / 6
    return volumes.sum(), volumes @ (triangles.sum(axis=1) + apex) / 4


def trimmed_box(volume):
    box, cell = np.array(volume["box"], float), []
    for axis in range(3):
        for side in range(2):
            picks = np.roll([[side, 0, 0], [side, 1, 0], [side, 1, 1], [side, 0, 1]], axis, axis=1)
            free = volume.get("boundary") == "free" or (axis, side) == (2, 1)
            inward = np.eye(3)[axis] * (1 - 2 * side)
            cell.append(Face(box[picks, range(3)], inward, "box" if free else None))
    for face in volume.get("face", []):
        cell = clip(cell, -normal(face), face["point"], face["name"])
    return cell


def cut(model):
    """For each block, its convex cells and its faces. No two joints may share a plane."""
    cells = {(): trimmed_box(model["volume"])}
    for index, joint in enumerate(model["joint"]):
        cells = {
            (*signs, sign): part
            for signs, cell in cells.items()
            for sign in (1, -1)
            if (part := clip(cell, sign * normal(joint), joint["center"], index))
        }
    number = {signs: index for index, signs in enumerate(cells)}
    bridged = np.zeros((len(cells), len(cells)), bool)
    for signs, cell in cells.items():
        for face in (face for face in cell if isinstance(face.label, int)):
            joint, k = model["joint"][face.label], face.label
            face.beyond = number.get((*signs[:k], -signs[k], *signs[k + 1 :]), number[signs])
            reach = np.linalg.norm(face.corners - joint["center"], axis=1).max()
            bridged[number[signs], face.beyond] = reach > joint.get("radius", np.inf)
    count, owner = connected_components(bridged, directed=False)
    blocks = [([], []) for _ in range(count)]
    for block, cell in zip(owner, cells.values(), strict=True):
        blocks[block][0].append(cell)
        for face in cell:
            beyond = owner[face.beyond] if face.beyond >= 0 else -1
            if beyond != block:
                blocks[block][1].append(Face(face.corners, face.inward, face.label, beyond))
    return blocks


def layers(model):
    """Each rock with the elevations of its top and its bottom."""
    levels = [1e4, *(rock["below"] for rock in model["rock"][1:]), -1e4]
    return zip(model["rock"], levels, levels[1:], strict=False)


def weight(model, cells):
    total = 0.0
    for rock, top, bottom in layers(model):
        for cell in cells:
            part = clip(cell, -UP, top * UP, "")
            part = part and clip(part, UP, bottom * UP, "")
            total += rock["unit_weight"] * measure(part)[0] if part else 0
    return total


def ground(model, points):
    level = np.full(points.shape[:-1], float(model["volume"]["box"][1][2]))
    for face in model["volume"].get("face", []):
        if (n := normal(face))[2] > 1e-9:
            level = np.minimum(level, points[..., 2] - (points - face["point"]) @ n / n[2])
    return level


def water_force(model, face, properties=None):
    """The force of the water on a joint face, or without `properties` on a free face."""
    water = model.get("water", {})
    if properties and "water_pressure" in properties:
        return properties["water_pressure"] * face.area

    def pressure(points):
        z, head = points[..., 2], water.get("pond", -np.inf)
        if properties and "phreatic" not in water:
            top = ground(model, points)
            return sum(
                rock.get("ru", 0) * rock["unit_weight"] * (np.clip(top, lo, hi) - np.clip(z, lo, hi))
                for rock, hi, lo in layers(model)
            )
        if properties:
            table = water["phreatic"]
            head = np.maximum(head, ground(model, points) if table == "ground" else table)
        return water.get("unit_weight", 9.81) * np.maximum(head - z, 0)

    wet = water or any("ru" in rock for rock in model["rock"])
    return face.integral(pressure) if wet else 0.0


def strength(properties, stress):
    p = {"waviness": 0, **properties}
    if p["model"] == "power-curve":
        return p["c"] + p["a"] * (stress + p["d"]) ** p["b"]
    if p["model"] == "barton-bandis":
        roughness = p["jrc"] * max(np.log10(p["jcs"] / max(stress, 1e-300)), 0)
        return stress * np.tan(np.radians(min(p["residual_friction_angle"] + roughness, 70)))
    return p["cohesion"] + stress * np.tan(np.radians([p["friction_angle"], p["waviness"]])).sum()


def removable(normals):
    if len(normals) < 4 or np.linalg.matrix_rank(normals, 1e-9) < 3:
        return True
    best = linprog(-normals.sum(axis=0), -normals, np.zeros(len(normals)), bounds=(-1, 1))
    return -best.fun > 1e-7


def motion(normals, force):
    """The direction of a force's projection on the pyramid, or zero."""
    rest = force + normals.T @ nnls(normals.T, -force)[0] if len(normals) else force
    return unit(rest / max(np.linalg.norm(force), 1e-300))


def normal_forces(normals, areas, force):
    """The forces >= 0 that best balance `force`, and of those the ones of least energy."""
    if not len(normals):
        return np.zeros(0)
    reaction = normals.T @ nnls(normals.T, -force)[0]
    best, least = np.zeros(len(areas)), np.inf
    for size in range(1, len(areas) + 1):
        for chosen in map(list, combinations(range(len(areas)), size)):
            roots, trial = np.sqrt(areas[chosen]), np.zeros(len(areas))
            trial[chosen] = roots * np.linalg.lstsq(normals[chosen].T * roots, reaction, 1e-7)[0]
            balanced = np.linalg.norm(normals.T @ trial - reaction) <= 1e-6 * np.linalg.norm(force)
            if balanced and trial.min() >= 0 and (energy := trial**2 @ (1 / areas)) < least:
                best, least = trial, energy
    return best


def surface_forces(model, free, joints):
    """The active and the passive force of ponds, loads, pressures and shotcrete."""
    force = {"active": [], "passive": []}
    for load in model.get("load", []):
        if any(face.holds(np.array(load["point"])) for face in free):
            force["active"].append(load["force"] * line(load))
    for face in free:
        force["active"].append(water_force(model, face) * face.inward)
        for item in model.get("pressure", []):
            if item["on"] == face.label:
                force[item["action"]].append(item["pressure"] * face.area * line(item))
        for item in model.get("shotcrete", []):
            if item["on"] == face.label:
                force["active"].append(-item["unit_weight"] * item["thickness"] * face.area * UP)
                length = sum(
                    np.linalg.norm(a - b)
                    for a, b in zip(face.corners, np.roll(face.corners, 1, axis=0), strict=True)
                    if any(joint.holds((a + b) / 2, 1e-7) for joint in joints)
                )
                force["passive"].append(item["shear_strength"] * item["thickness"] * length * face.inward)
    return {"active": sum(force["active"], np.zeros(3)), "passive": force["passive"]}


def bolt_force(bolt, kind, free, joints, s):
    """The force of a bolt on the block that holds its head."""
    head, e, length = np.array(bolt["head"]), line(bolt), bolt["length"]
    exits = [((f.corners[0] - head) @ f.inward / (e @ f.inward), f) for f in joints]
    exits = [(t, f) for t, f in exits if 0 < t < length and f.holds(head + t * e)]
    if not exits or not any(face.holds(head) for face in free):
        return np.zeros(3)
    depth, face = min(exits, key=lambda pair: pair[0])
    if "shear_capacity" in kind and abs(face.inward @ s) < 1e-8:
        return -kind["shear_capacity"] * min(depth / 0.3, (length - depth) / 0.3, 1) ** 2 * s
    bonded, bond = min(kind.get("bond_length", length), length), kind.get("bond_strength", 0)
    beyond = min(bonded, length - depth)
    capacity = min(
        kind["tensile_capacity"],
        kind.get("anchor_capacity", 0) * min((length - depth) / 0.3, 1) ** 2 + bond * beyond,
        kind.get("plate_capacity", 0) + bond * (bonded - beyond),
    )
    if kind["action"] == "passive":
        capacity *= np.interp(np.degrees(np.arccos(np.clip(-e @ s, -1, 1))), [90, 105], [1, 0])
    return capacity * e * (max(0, -e @ s) if kind.get("efficiency") == "cosine" else 1)


def earthquake(seismic, s):
    if "direction" not in seismic:
        return line(seismic)
    return s if seismic["direction"] == "sliding" else unit(s * [1, 1, 0])


def evaluate_body(model, cells, faces, gone=()):
    """The status, mode and factor of safety of one block, once the blocks in `gone` have left."""
    if any(face.label is None for face in faces):
        return {"status": "fixed"}
    joints = [face for face in faces if face.beyond >= 0 and face.beyond not in gone]
    free = [face for face in faces if face.beyond < 0 or face.beyond in gone]
    planes = {}
    for face in joints:
        key = (face.label, *face.inward)
        planes[key] = planes.get(key, 0) + face.area
    normals = np.array([key[1:] for key in planes]).reshape(-1, 3)
    if not removable(normals):
        return {"status": "locked"}
    kinds = [model["properties"][joint["properties"]] for joint in model["joint"]]
    force, heft = surface_forces(model, free, joints), weight(model, cells)
    force["active"] += -heft * UP
    for face in joints:
        force["active"] += water_force(model, face, kinds[face.label]) * face.inward
    if seismic := model.get("seismic"):
        still = motion(normals, force["active"])
        force["active"] += seismic["coefficient"] * heft * earthquake(seismic, still)
    unbolted = motion(normals, force["active"])
    for bolt in model.get("bolt", []):
        kind = model["bolt_types"][bolt["type"]]
        pull = bolt_force(bolt, kind, free, joints, unbolted)
        force[kind["action"]] += pull if kind["action"] == "active" else [pull]
    areas, kinds = np.array([*planes.values()]), [kinds[key[0]] for key in planes]
    helping = (chosen for size in range(len(force["passive"]) + 1) for chosen in combinations(force["passive"], size))
    mode, factor = max(equilibrium(normals, areas, kinds, force["active"], sum(some, np.zeros(3))) for some in helping)
    failed = factor < model.get("analysis", {}).get("design_factor_of_safety", 1)
    status = "failed" if failed else "stable"
    return {"status": status, "mode": mode, "factor_of_safety": factor, "weight": heft}


def equilibrium(normals, areas, kinds, active, passive):
    s = motion(normals, active)
    if not s.any():
        return "none", np.inf
    touching = np.flatnonzero(abs(normals @ s) < 1e-7)
    forces = normal_forces(normals[touching], areas[touching], active - (active @ s) * s)
    bearing = touching[forces > 1e-8 * np.linalg.norm(active)]
    total = active + passive
    forces = normal_forces(normals[bearing], areas[bearing], total - (total @ s) * s)
    shear = sum(strength(kinds[k], n / areas[k]) * areas[k] for k, n in zip(bearing, forces, strict=True))
    mode = "sliding" if len(bearing) else "falling" if s[2] < 0 else "lifting"
    return mode, (shear - passive @ s) / (active @ s)


def analyze(model):
    """A row for each block, as in blocks.csv."""
    blocks, rows, gone = cut(model), {}, set()
    for iteration in range(1, len(blocks) + 2):
        left = set(range(len(blocks))) - gone
        rows |= {index: evaluate_body(model, *blocks[index], gone) for index in left}
        failed = {index for index in left if rows[index]["status"] == "failed"}
        for index in failed:
            rows[index]["failure_iteration"] = iteration
        gone |= failed
        if not failed or not model.get("analysis", {}).get("successive", True):
            break
    for index, (cells, _) in enumerate(blocks):
        volume, moment = map(sum, zip(*map(measure, cells), strict=True))
        rows[index] |= {"volume": volume, "centroid": moment / volume}
    return [*rows.values()]
