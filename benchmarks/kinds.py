"""Kinds of chain on which a general solver stalls, each from a small generator.

    python benchmarks/kinds.py [FOLDER]

Checks each against its closed form, with no reductions if it is finite. Given a folder, it writes the models
there instead.
"""

import math
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import mpmath
from processes import csl_run, print_heading, print_row


def retries() -> str:
    """J jobs in a row, each attempt with a timeout of 100 phases: J strongly connected components."""
    return """ctmc
const int J;
module m
  done : [0..J]; att : [0..10]; ph : [0..100]; st : [0..3]; rest : bool;
  [] done<J & st=0 -> 1 : (st'=1);
  [] st=1 & !rest & att<10 -> 9999 : (st'=2) & (ph'=0) & (att'=att+1);
  [] st=1 & ph<100 -> 50 : (ph'=ph+1);
  [] st=2 & ph<100 -> 10 : (ph'=ph+1);
  [] (st=1|st=2) & ph=100 -> 10 : (st'=0) & (ph'=0);
  [] st=2 -> 0.2 : (st'=3) & (ph'=0);
  [] st=3 -> 9999 : (st'=0) & (done'=done+1);
  [] st!=2 & att=10 & !rest -> 9999 : (rest'=true);
  [] rest -> 0.08 : (rest'=false) & (att'=0);
endmodule
rewards "time" true : 1; endrewards
"""


def one_command_a_state(states: int = 10_000) -> str:
    commands = "".join(f"[] s={s} -> 2:(s'={s + 1});\n" for s in range(states))
    return f'ctmc\nmodule m\ns:[0..{states}];\n{commands}endmodule\nrewards "time" true:1; endrewards\n'


LADDER_MODELS = {"retries.sm": retries, "generated.sm": one_command_a_state}

Case = tuple[str, str, float]
"""A model, a formula and its value."""


def _units(rates: list[tuple[str, str]]) -> str:
    return "".join(
        f"place d{n}; timed f{n} rate {fail} {{ when d{n}=0; put d{n}; }}\n"
        f"timed r{n} rate {mend} {{ take d{n}; }}\n"
        for n, (fail, mend) in enumerate(rates)
    )


def _last_share(ratios: list[Fraction]) -> Fraction:
    """Of a birth-death chain, from each birth rate over the death rate that undoes it."""
    weights = [math.prod(ratios[:level], start=Fraction(1)) for level in range(len(ratios) + 1)]
    return weights[-1] / sum(weights)


def nearly_decomposable(units: int = 10, room: int = 100) -> Case:
    """A fast queue beside slow components."""
    queue = (
        f"place q; timed arrive rate 3240 {{ when q<{room}; put q; }} timed serve rate 3600 {{ take q; }}\n"
    )
    slow = _units([(f"{n + 1}e-4", f"1/{n + 2}") for n in range(units)])
    down = math.prod(_last_share([Fraction((n + 1) * (n + 2), 10**4)]) for n in range(3))
    return queue + slow, f"S=? [ q={room} & d0+d1+d2=3 ]", float(down * _last_share([Fraction(9, 10)] * room))


def multi_stable(groups: int = 4) -> Case:
    """Failures snowball in each group, so there are 2^groups sets of states that are seldom left."""
    text = "".join(
        f"place d{n}; timed f{n} rate (10-d{n}) * {10 + n}e-5 * pow(7.5, d{n}) {{ put d{n}; }}\n"
        f"timed r{n} rate d{n} {{ take d{n}; }}\n"
        for n in range(groups)
    )
    shares = (
        _last_share(
            [Fraction((10 - d) * (10 + n), 10**5 * (d + 1)) * Fraction(15, 2) ** d for d in range(10)]
        )
        for n in range(groups)
    )
    return text, f"S=? [ {' & '.join(f'd{n}=10' for n in range(groups))} ]", float(math.prod(shares))


def erlang_clock(phases: int = 32, units: int = 7, horizon: int = 10**6) -> Case:
    """A weekly inspection beside controllers that restart in seconds. The solution oscillates for months."""
    text = f"""place phase, failed;
timed tick rate {phases}/168 {{ phase = mod(phase+1, {phases}); if (phase=0) {{ failed=0; }} }}
timed fail rate 1e-5 {{ when failed=0; failed=1; }}
rewards {{ true : failed + {" + ".join(f"d{n}" for n in range(units))}; }}
""" + _units([(f"{n + 1}/100", f"{300 + 100 * n}") for n in range(units)])

    def working(s: mpmath.mpf) -> mpmath.mpf:
        """The Laplace transform of the chance that the part works, by renewal at each inspection."""
        shifted, rate = s + mpmath.mpf(10) ** -5, mpmath.mpf(phases) / 168
        return (1 - (1 + shifted / rate) ** -phases) / shifted / (1 - (1 + s / rate) ** -phases)

    with mpmath.workdps(50):  # Once all modes have died out, only the pole at 0 counts.
        value = mpmath.taylor(lambda s: (1 - s * working(s)) * mpmath.exp(s * horizon), 0, 1, singular=True)[
            1
        ]
        for n in range(units):
            fail, mend = mpmath.mpf(n + 1) / 100, 300 + 100 * n
            value += fail / (fail + mend) * (horizon - 1 / (fail + mend))
    return text, f"R=? [ C<={horizon} ]", float(value)


def long_erlang_chain(phases: int = 100_000) -> Case:
    """A timer races a failure."""
    text = f"""place phase, failed;
timed tick rate {phases}/100 {{ when phase<{phases} & failed=0; phase += 1; }}
timed fail rate 0.001 {{ when phase<{phases} & failed=0; failed=1; phase=0; }}
"""
    with mpmath.workdps(50):
        jumps = phases + mpmath.mpf(1) / 10
        value = (phases / jumps) ** phases * (1 - mpmath.gammainc(phases, jumps, regularized=True))
    return text, f"P=? [ F<=100 phase={phases} ]", float(value)


def huge_horizon(units: int = 7) -> Case:
    """Rate x time is near 1e17, and one unit has not settled by then."""
    text = _units([("1e-16", "1e-16"), *[("1", "2")] * units])
    return text, "P=? [ F[1e16,1e16] d0=1 & d1=1 ]", -math.expm1(-2) / 6


def many_windows(infected: int = 5000) -> Case:
    """When an epidemic ends, asked for 25 windows that open together."""
    text = f"place cured; timed cure rate ({infected}-cured) / 10 {{ when cured<{infected}; put cured; }}\n"
    ends = range(82, 132, 2)
    formula = " + ".join(f"P=? [ cured<{infected} U[80,{end}] cured={infected} ]" for end in ends)
    with mpmath.workdps(50):
        early, *late = ((-mpmath.expm1(-mpmath.mpf(time) / 10)) ** infected for time in (80, *ends))
        return text, formula, float(sum(each - early for each in late))


def _counters(count: int, rates: list[float], horizon: int) -> Case:
    text = "".join(
        f"place g{n}; timed on{n} rate ({count}-g{n})*{rate} {{ when g{n}<{count}; put g{n}; }}\n"
        f"timed off{n} rate g{n}*{rate} {{ take g{n}; }}\n"
        for n, rate in enumerate(rates)
    )
    text += f"rewards {{ true : {' + '.join(f'g{n}' for n in range(len(rates)))}; }}\n"
    value = sum(count / 2 * (horizon + math.expm1(-2 * rate * horizon) / (2 * rate)) for rate in rates)
    return text, f"R=? [ C<={horizon} ]", value


def large_grid() -> Case:
    """Five counters, of which the slowest does not settle."""
    return _counters(11, [1, 0.2, 0.04, 0.008, 0.0016], 600)


def small_stiff_grid() -> Case:
    """Few enough states to square, but implicit steps are faster."""
    return _counters(25, [1, 1e-6], 10**6)


def queues_with_drift(room: int = 400) -> Case:
    """A customer enters the second queue in two steps, and the first is nearly always full."""
    text = f"""place first, second, entering;
timed arrive rate 1000 {{ when first<{room}; put first; }} timed serve rate 2 {{ take first; }}
timed approach rate 1 {{ when entering=0 & second<{room}; put entering; }}
timed enter rate 1000 {{ take entering; put second; }} timed leave rate 4 {{ when entering=0; take second; }}
rewards {{ true : first + second; }}
"""
    # Both lengths are geometric, the first down from its room. What the other ends cut off is below rounding.
    return text, "R=? [ S ]", room - 1 / 499 + 1 / 3


def drifting_populations(rate: int = 400, count: int = 290) -> Case:
    """Two species rise far from the start. Each is Poisson at time 2, and truncation must follow them."""
    text = f"""place a, b;
timed make rate {rate} {{ put a; }} timed turn rate a {{ take a; put b; }} timed decay rate b {{ take b; }}
"""
    means = -rate * math.expm1(-2), rate * (1 - 3 * math.exp(-2))
    value = math.prod(math.exp(count * math.log(m) - m - math.lgamma(count + 1)) for m in means)
    return text, f"P=? [ F[2,2] a={count} & b={count} ]", value


KINDS = (
    *(nearly_decomposable, multi_stable, erlang_clock, long_erlang_chain, huge_horizon, many_windows),
    *(large_grid, small_stiff_grid, queues_with_drift, drifting_populations),
)


def write(folder: Path) -> None:
    for name, generate in LADDER_MODELS.items():
        (folder / name).write_text(generate())
    for kind in KINDS:
        (folder / f"{kind.__name__}.san").write_text(kind()[0])


def compare() -> bool:
    """Prints the table, and returns whether all our answers were right."""
    print_heading("Kinds of chain", "kind", "states", "method", "seconds", "MB", "answer")
    all_right = True
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        for kind in KINDS:
            _, formula, value = kind()
            flags = [] if kind is drifting_populations else ["--no-reduce"]
            run = csl_run("check", Path(folder, f"{kind.__name__}.san"), "", "-f", formula, *flags)
            found = run.json["results"][0] if run.succeeded else {}
            right = bool(found) and found["lower"] <= value <= found["upper"]
            all_right &= right
            cells = found.get("states"), found.get("method"), f"{run.seconds:.1f}", f"{run.megabytes:.0f}"
            print_row(kind.__name__.replace("_", " "), *cells, "encloses" if right else "WRONG OR MISSING")
    return all_right


if __name__ == "__main__":
    if sys.argv[1:]:
        write(Path(sys.argv[1]))
    else:
        sys.exit(not compare())
