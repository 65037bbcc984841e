"""The library's messages name its functions and arguments. These say the same with flags."""

import re

_NAMED = (
    "na_values|time_format|compass_letters|max_states|max_sweeps|n_states|known_states|up_to"
    "|min_effect|state_names|max_stay|memory_span|max_speed|argos_class|error_ellipse"
    "|transition_formula|allowed_moves|(?:angle|magnitude|position)_resolution"
)
_ARGUMENTS = r"""(?:[^()'"]|'[^']*'|"[^"]*")*"""


def _as_command(call: re.Match[str]) -> str:
    flags = f" --step {call[2]}" * bool(call[2]) + " --memory" * ("memory=True" in call[3])
    flags += "".join(f" --n-states {x}" for x in re.findall(r"\bn_states=(\d+)", call[3]))
    return f"`cylihmm {'fit' if call[1] == 'idata' else 'scan'}{flags}` with your other flags"


_AS_FLAGS = (
    (
        rf"(idata|scan) = cy\.\w+\(data(?:\.resample\(step=\"?([\w.]+)\"?\))?({_ARGUMENTS})\)",
        _as_command,
    ),
    (r"cy\.fit\(data\), without draws, tune and thin,", "Without --draws, --tune and --thin it"),
    (r'(idata = )?cy\.extend\(idata, until="(\w+)"\)', r"`cylihmm extend --until \2` on result.nc"),
    (r"(idata = )?(cy\.)?\bextend\(idata\)", "`cylihmm extend` on the saved result.nc"),
    (r" Get them with regimes = cy\.pool\([^)]*\)\.", ""),
    (r"cy\.pool\(idata, (\d+)\)", r"--regimes \1"),
    (r"cy\.pool\(idata\)", "regimes.csv"),
    (r"cy\.plot_levels\([^)]*\)", "levels.png"),
    (r"cy\.summary\(idata\)", "summary.csv"),
    (r"\bscan_n_states\b", "`cylihmm scan`"),
    (r'units="degrees"', "--degrees"),
    (r"\b(dayfirst|lonlat)=False", r"--no-\1"),
    (r"\b(dayfirst|lonlat|memory|coupled|sticky)=True", r"--\1"),
    (r"^groups\b", "--regimes"),
    (r"^labels(?= names| holds)", "--labels"),
    (r"keep_flagged=True", "--keep-flagged"),
    (r"na_position=\((\S+), (\S+)\)", r"--na-position \1 \2"),
    (r"\b(step|tolerance|convention|units)=[\"']?([\w.]*\w)[\"']?", r"--\1 \2"),
    (r"Set step and tolerance", "Set --step and --tolerance"),
    (r"na_values=\[([^\]]*)\]", lambda match: "--na-values " + match[1].replace(",", "")),
    (r"\b(sep|decimal|encoding|sheet|timezone|track|time|streams|error|step)=", r"--\1 "),
    (r"\bemission_formulas\b", "--emission-formula"),
    (rf"\b({_NAMED})\b(=?)", lambda match: "--" + match[1].replace("_", "-") + " " * len(match[2])),
)


def with_flags(text: str) -> str:
    for pattern, flag in _AS_FLAGS:
        text = re.sub(pattern, flag, text)  # type: ignore[call-overload]
    return text
