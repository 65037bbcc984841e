"""The largest inputs that are accepted, so that a wrong file fails at once."""

MAX_ROWS = 10_000_000
MAX_STEPS = 20_000_000
MAX_FILE_BYTES = 1_000_000_000


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise ValueError(
            f"There are more than {MAX_ROWS:,} rows, which is the limit. Average them over "
            "longer steps, or fit the series in parts."
        )


def check_step_count(count: int) -> None:
    if count > MAX_STEPS:
        raise ValueError(
            f"With its gaps filled in, the series has {count:,} steps; the limit is "
            f"{MAX_STEPS:,}. Average it over longer steps, or fit it in parts."
        )


def check_file_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{name} holds more than {MAX_FILE_BYTES:,} bytes, which is the limit. Save only "
            "the columns and rows that you need."
        )
