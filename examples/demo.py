"""Solve a large sparse recovery problem, then recover an MRI slice from a third of its pixels."""

import numpy as np
from figures import save
from matplotlib import cbook
from matplotlib.figure import Figure
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import subgrad as sg

SIDE = 256
SHARE = 1 / 3


def report(result: sg.Result, A: LinearOperator, b: np.ndarray, weights: np.ndarray | float = 1.0) -> None:
    """Print the gap as recomputed from the certificate, without trusting the solver."""
    y = result.dual
    bound, value = b @ y / max(1, np.abs(A.T @ y / weights).max()), np.abs(weights * result.x).sum()
    print(f"  {result.status.name} in {result.elapsed:.2f} s, by the {result.stage} stage")
    print(f"  value {value:.10g}, lower bound {bound:.10g}: a proven gap of {max(1 - bound / value, 0):.1e}")
    print(f"  relative residual {np.linalg.norm(A @ result.x - b) / np.linalg.norm(b):.1e}")


def picture_of(coefficients: np.ndarray) -> np.ndarray:
    return fft.idctn(coefficients.reshape(SIDE, SIDE), norm="ortho")


def sampler(kept: np.ndarray) -> LinearOperator:
    """Maps cosine coefficients to the pixels that are kept."""

    def adjoint(y: np.ndarray) -> np.ndarray:
        pixels = np.zeros(SIDE**2)
        pixels[kept] = y.ravel()
        return fft.dctn(pixels.reshape(SIDE, SIDE), norm="ortho").ravel()

    return LinearOperator((len(kept), SIDE**2), lambda x: picture_of(x).ravel()[kept], adjoint, dtype=float)


def main() -> None:
    print("Sparse recovery: 400,000 unknowns, 100,000 equations, 10,000 nonzeros")
    A, b, planted = sg.datasets.sparse_recovery(100_000, 400_000, 10_000, per_column=8)
    result = sg.basis_pursuit(A, b)
    report(result, A, b)
    print(f"  largest error in x {np.abs(result.x - planted).max():.1e}")

    print(f"Matplotlib's sample MRI slice, from {SHARE:.0%} of its pixels")
    with cbook.get_sample_data("s1045.ima.gz") as file:
        image = np.frombuffer(file.read(), ">u2").reshape(SIDE, SIDE).astype(float)
    kept = np.flatnonzero(np.random.default_rng(0).random(SIDE**2) < SHARE)
    A, b = sampler(kept), image.ravel()[kept]
    weights = 1 + np.hypot(*np.indices(image.shape)).ravel()  # images have little at high frequencies
    result = sg.basis_pursuit(A, b, weights=weights, tol=1e-4)
    report(result, A, b, weights)

    pictures = {"original": image, "pixels kept": picture_of(A.T @ b), "basis pursuit": picture_of(result.x)}
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        error = np.linalg.norm(picture - image) / np.linalg.norm(image)
        axes.imshow(picture, cmap="gray", vmin=0, vmax=image.max())
        axes.set_title(f"{title}, error {error:.1%}" if error else title)
        axes.set_axis_off()
    save(figure, "demo")


if __name__ == "__main__":
    main()
