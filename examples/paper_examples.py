"""The plants of the five papers, and the report that the scripts on them share."""

import matplotlib.pyplot as plt
import numpy as np

import zonest as zs


def box(half_width: float, size: int) -> zs.Zonotope:
    """Return a cube about the origin."""
    return zs.Zonotope(np.zeros(size), half_width * np.eye(size))


def reachability_plant() -> zs.LinearSystem:
    """Section 2.3 of the paper on explicit reachability."""
    return zs.LinearSystem([[0.9, 0.63], [-0.05, 0.7]], E=[[0.02, -0.01], [-0.03, 0.04]])


def unknown_input_plant() -> zs.LinearSystem:
    """Section 5 of the paper on explicit reachability."""
    A = [[0.5, -0.5, 0], [-1, 0, 0.8], [0, -0.9, -0.3]]
    return zs.LinearSystem(A, [1, 0, 1], [[1, 0, 0], [0, 0, 1]], E=[0.1, 0.1, 0.1], H=[-1, 0, 0], V=0.1)


def generalized_plant(w: float = 0.5, v: float = 0.5) -> zs.LinearSystem:
    """The example of Wang, Chen, Liu and Xu."""
    A, B, C = [[0.6887, -0.3293], [0.0095, 0.6969]], [1.3905, 0.9064], [[0.8, 0.3], [0.2, 0.6]]
    E, F = [[0.67, 0.22, 0.31, 0.27], [0.57, 0.45, 0.53, 0.33]], [[0.97, 1.28], [0.49, 0.91]]
    return zs.LinearSystem(A, B, C, E=E, F=F, W=w, V=v)


def combastel_plant(kind: str = "O, D") -> zs.LinearSystem:
    """Table 1 of Combastel (2003), less the input, which is zero. The kind is (not) observable, (not) detectable."""
    first_row, C = {
        "O, D": ([2.548, -2.5165, 0.94848], [1, -2.7, 1.4]),
        "NO, D": ([2.548, -2.5165, 0.94848], [1, -2.95, 1.9]),
        "NO, ND": ([2.6, -2.5725, 1.01475], [1, -3.1, 2.2]),
    }[kind]
    return zs.LinearSystem([first_row, [1, 0, 0], [0, 1, 0]], C=C, W=0.01, V=0.01)


def delay_plant() -> zs.LinearSystem:
    """Example 1 of Sehli, Wang, Ibn Taarit, Raïssi and Ksouri."""
    A, delayed = [[0.5, 0.3], [-0.8, 0.1]], [[-0.11, 0.03], [0.17, 0.11]]
    return zs.LinearSystem(A, [0.1, 0.2], [1, 0], E=[-0.2, 0.1], F=0.1, W=0.1, V=0.01, delays={1: delayed})


def window_plant() -> zs.LinearSystem:
    """The example of Wang, Dinh, Zhang, Raïssi and Shen."""
    A = [[2.548, -2.5165, 0.9484], [1, 0, 0], [0, 1, 0]]
    return zs.LinearSystem(A, [0, 0, 1], [[1, 0, 2], [0, 1, 0]], W=[1, 1, 0.1], V=0.8)


def report(title: str, results: dict[str, zs.Bounds], truth: np.ndarray, axes: np.ndarray) -> None:
    """Print each method's last half-widths, and draw its bounds less the true state, one state on each axes."""
    print(f"{title}: half-widths at step {len(truth) - 1}")
    for name, bounds in results.items():
        inside = ((bounds.lower <= truth) & (truth <= bounds.upper)).all()
        widths = "".join(f"{width / 2:11.4g}" for width in bounds.width[-1])
        print(f"  {name:<28}{widths}   {'holds' if inside else 'MISSES'} the state")

    for i, ax in enumerate(axes):
        edges = [np.column_stack([b.lower[:, i], b.upper[:, i]]) - truth[:, [i]] for b in results.values()]
        for number, (name, edge) in enumerate(zip(results, edges, strict=True)):
            style = ["-", "--", "-.", ":"][number]  # so that equal bounds both show
            ax.plot(edge, style, color=f"C{number}", linewidth=1.3)[0].set_label(name)
        ax.axhline(0, color="black", linewidth=0.6)
        # The initial set would dwarf the steady bounds.
        limit = 1.25 * max(np.abs(edge[len(truth) // 2 :]).max() for edge in edges)
        ax.set(ylim=(-limit, limit), xlim=(0, len(truth) - 1), ylabel=f"bounds - x[{i}]")
    axes[0].set_title(title)
    axes[-1].set_xlabel("step")
    axes[-1].legend(loc="upper center", bbox_to_anchor=(0.5, -0.3), ncols=2, frameon=False)


def save(name: str) -> None:
    """Save the current figure in the current directory."""
    plt.savefig(name)
    print("saved", name)
