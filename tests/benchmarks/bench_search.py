"""Limits and levels with fixed weights against pyhf and TLimit, and their cost against the size of the model.

TLimit is timed if `root` is on the PATH.
"""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyhf
from measure import peak_megabytes, row, seconds

import fraccount

TLIMIT = """
void tlimit() {{
  double s[] = {{{s}}}, b[] = {{{b}}}, n[] = {{{n}}};
  TH1D hs("s", "", 50, 0, 1), hb("b", "", 50, 0, 1), hn("n", "", 50, 0, 1);
  for (int i = 0; i < 50; i++) {{
    hs.SetBinContent(i + 1, s[i]); hb.SetBinContent(i + 1, b[i]); hn.SetBinContent(i + 1, n[i]);
  }}
  double best = 1e9, cls = 0;
  for (int i = 0; i < 5; i++) {{
    clock_t start = clock();
    cls = TLimit::ComputeLimit(&hs, &hb, &hn)->CLs();
    best = std::min(best, double(clock() - start) / CLOCKS_PER_SEC);
  }}
  printf("%g %g\\n", best, cls);
}}
"""


def spectra(bins=50, scale=1.0):
    """A peak of 10 events on 100 of a falling background; `scale` multiplies the background."""
    x = (np.arange(bins) + 0.5) / bins
    s, b = np.exp(-(((x - 0.503) / 0.05) ** 2) / 2), np.exp(-2 * x)
    s, b = 10 * np.sqrt(scale) * s / s.sum(), 100 * scale * b / b.sum()
    return s, b, np.random.default_rng(1).poisson(b).astype(float)


def shapes(b, sources):
    """A 10% normalisation, then waves of 3% across the spectrum."""
    x = (np.arange(len(b)) + 0.5) / len(b)
    return [b * 0.03 * np.cos(np.pi * k * x + k) for k in range(1, sources)]


def ours(bins=50, sources=0, scale=1.0):
    s, b, n = spectra(bins, scale)
    errors = [fraccount.Systematic("norm", lognormal=1.1, samples="b")][:sources]
    errors += [
        fraccount.Systematic(f"wave{k}", up=b + d, down=b - d, samples="b") for k, d in enumerate(shapes(b, sources))
    ]
    return fraccount.Model([fraccount.Channel("sr", signal={"s": s}, background={"b": b}, data=n)], errors)


def pyhf_limit(sources, scale=1.0):
    s, b, n = spectra(scale=scale)
    modifiers = [{"name": "norm", "type": "normsys", "data": {"hi": 1.1, "lo": 1 / 1.1}}][:sources]
    modifiers += [
        {"name": f"wave{k}", "type": "histosys", "data": {"hi_data": list(b + d), "lo_data": list(b - d)}}
        for k, d in enumerate(shapes(b, sources))
    ]
    samples = [
        {"name": "s", "data": list(s), "modifiers": [{"name": "mu", "type": "normfactor", "data": None}]},
        {"name": "b", "data": list(b), "modifiers": modifiers},
    ]
    model = pyhf.Model({"channels": [{"name": "sr", "samples": samples}]}, poi_name="mu")
    data, limits = [*n, *model.config.auxdata], pyhf.infer.intervals.upper_limits
    if np.isnan(pyhf.infer.hypotest(0, data, model)):  # `upper_limit` then fails; this is what it calls
        return lambda: limits.toms748_scan(data, model, 0.01, 10)
    return lambda: limits.upper_limit(data, model)


def limit(model):
    return lambda: fraccount.upper_limit(model)


def against_pyhf():
    for sources, scale, target in ((0, 1, 20), (0, 0.2, 20), (1, 1, 10), (25, 1, 30)):
        mine, theirs = limit(ours(sources=sources, scale=scale)), pyhf_limit(sources, scale)
        own, peer = np.min([(seconds(mine, 5), seconds(theirs, 1)) for _ in range(8 if sources < 9 else 2)], axis=0)
        work = f"limit with its band, 50 bins, {100 * scale:g} events, {sources} sources: times faster than pyhf"
        row(work, peer / own, at_least=target, detail=f"{1e3 * own:.1f} ms against {peer:.2f} s")


def hard_models():
    """No targets, but the slow side of the product."""
    few, averaged = ours(scale=0.07), ours(sources=1, scale=0.07)
    s, b, n = spectra()
    parts = {name: b * share for name, share in zip("abc", np.eye(3)[np.arange(50) % 3].T, strict=True)}
    rng = np.random.default_rng(2)
    errors = [
        fraccount.Systematic(f"p{k}", lognormal=np.exp(rng.normal(0, 0.05)), samples=name)
        for k in range(25)
        for name in (*parts, "s")
    ]
    large = fraccount.Model([fraccount.Channel("sr", signal={"s": s}, background=parts, data=n)], errors)
    models = {"7 events": few, "7 events, 1 source": averaged, "25 sources that add up to 25% on 4 samples": large}
    for work, model in models.items():
        print(f"limit with its band, 50 bins, {work}: {1e3 * seconds(limit(model), 3):.0f} ms")


def against_tlimit(scale):
    model = ours(scale=scale)
    with tempfile.TemporaryDirectory() as folder:
        macro = Path(folder, "tlimit.C")
        bins = zip("sbn", spectra(scale=scale), strict=True)
        macro.write_text(TLIMIT.format(**{name: ",".join(map(str, values)) for name, values in bins}))
        said = subprocess.run(["root", "-l", "-b", "-q", macro], capture_output=True, text=True, check=True).stdout
    peer, level = map(float, said.split()[-2:])
    own = seconds(lambda: fraccount.cls(model, weights="likelihood-ratio"), 500)
    value = fraccount.cls(model, weights="likelihood-ratio").cls
    detail = f"{1e3 * own:.1f} ms against {1e3 * peer:.0f} ms; CLs {value:.4f} against {level:.4f}"
    work = f"CLs with its band, 50 bins, {100 * scale:g} events: times faster than TLimit"
    row(work, peer / own, at_least=100, detail=detail)


def growth(work, small, large, factor):
    times, memory = (
        [measure(limit(m)) for m in (small, large)] for measure in (lambda f: seconds(f, 2), peak_megabytes)
    )
    row(f"{work}: time", times[1] / times[0], at_most=factor, detail=f"{times[0]:.3f} s to {times[1]:.3f} s")
    return memory


def against_size():
    memory = growth("1e5 bins against 1e3", ours(1_000), ours(100_000), 100)
    row("the same: memory", memory[1] / memory[0], at_most=100, detail=f"{memory[0]:.1f} MB to {memory[1]:.0f} MB")
    growth("1e5 times the events", ours(), ours(scale=1e5), 3)
    memory = growth("1,000 bins with 200 sources against 100 with 20", ours(100, 20), ours(1_000, 200), 100)
    row("1,000 bins with 200 sources: memory in MB", memory[1], at_most=1000)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    against_pyhf()
    if shutil.which("root"):
        against_tlimit(1)
        against_tlimit(0.2)
    against_size()
    hard_models()
