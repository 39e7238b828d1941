"""RINEX 2, 3 and 4 observation files. Only the epochs and signals that are needed get parsed."""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io import unpack
from workbench.io.rinex.fixed_columns import BLANK, POINT, ZERO, Lines, numbers
from workbench.io.rinex.header import Header, read_header
from workbench.io.rinex.recording import Recording, nominal_epochs
from workbench.io.rinex.signals import LOST_LOCK, useful_codes
from workbench.io.unpack import Content
from workbench.timescales import SECOND, spelled, to_utc

Window = tuple[np.datetime64, np.datetime64]

# Where year, month, day, hour, minute, second, flag and count end in an epoch line.
_EPOCH_ENDS = {2: (3, 6, 9, 12, 15, 26, 29, 32), 3: (6, 9, 12, 15, 18, 29, 32, 35)}
_LONGEST_EPOCH_BYTES = 500_000
_FIELD = 16
_FIELDS_PER_LINE = 5
_SATELLITES_PER_LINE = 12


@dataclass
class _Stretch:
    """Epochs that share one header, as indices into the file's epoch lines."""

    header: Header
    epochs: list[int] = field(default_factory=list)


def read_observations(
    content: Content, systems: str = "GRECJ", window: Window | None = None
) -> list[Recording]:
    """The recordings in a file, within a UTC window: one for each piece and change of header."""
    header, start = read_header(content)
    if not header.codes:
        raise InputError(f"{content.name}: the header lists no observation types; mend it")
    recordings: list[Recording] = []
    notes, ends, inside, current = list(content.notes), [], False, header
    for lines in _pieces(content, start, header.version):
        rows, time, flags, counts = _epoch_lines(lines, header.version)
        stretches, found = _walk(content.name, lines, current, rows, time, flags, counts)
        notes, current = notes + found, stretches[-1].header
        utc = nominal_epochs(to_utc(time, header.time_system))
        for stretch in (stretch for stretch in stretches if stretch.epochs):
            own, epochs = stretch.header, np.array(stretch.epochs)
            ends += [time[epochs].min(), time[epochs].max()]
            if window is not None:
                epochs = epochs[(utc[epochs] >= window[0]) & (utc[epochs] <= window[1])]
            inside |= bool(len(epochs))
            recordings.append(Recording(content.name, own.receiver(content.name), own.channels))
            recordings[-1].notes += own.notes(content.name)
            table = rows[epochs], utc[epochs], flags[epochs] == 1, counts[epochs]
            _read_signals(recordings[-1], lines, own, systems, *table)
    if not recordings:
        raise InputError(f"{content.name}: holds no whole epoch; download it again")
    notes += _early_end(content.name, header, max(ends))
    recordings[0].span = list(nominal_epochs(to_utc([min(ends), max(ends)], header.time_system)))
    if not inside:
        span = " to ".join(map(spelled, recordings[0].span))
        notes.append(f"{content.name}: covers {span} UTC, none of it in the time window")
    recordings[0].notes += notes
    return recordings


def _pieces(content: Content, start: int, version: float) -> Iterator[Lines]:
    """The lines after the header, in pieces that each end just before an epoch."""
    data, lines_before = content.data, 0
    while more := content.rest.read(unpack.PIECE_BYTES):
        tail = Lines(content.name, data, max(start, len(data) - _LONGEST_EPOCH_BYTES))
        rows = _epoch_lines(tail, version)[0]
        # With no epoch in so long a stretch, it holds damage, which may be cut anywhere.
        stop = tail.starts[rows[-1]] if len(rows) and rows[-1] > 0 else len(data)
        yield Lines(content.name, data[:stop], start, lines_before)
        lines_before += data.count(b"\n", 0, stop)
        data, start = data[stop:] + more, 0
    yield Lines(content.name, data, start, lines_before)


def _epoch_lines(lines: Lines, version: float) -> tuple[np.ndarray, ...]:
    """Row, time, flag and count of every line that is shaped like the start of an epoch."""
    ends = _EPOCH_ENDS[2 if version < 3 else 3]
    rows = np.flatnonzero(lines.lengths >= ends[-2])
    if version < 3:
        mark = lines.cut(rows, 18, 11)
        # A flag, or else the point of the seconds, which no line of observations has there.
        marked = (mark[:, 10] != BLANK) | (mark[:, 0] == POINT)
        rows = rows[(mark[:, 8] == BLANK) & (mark[:, 9] == BLANK) & marked]
    else:
        rows = rows[lines.cut(rows, 0, 1)[:, 0] == ord(">")]
    text = lines.cut(rows, 0, ends[-1])
    year, month, day, hour, minute, second, flag, count = (
        _blank_as_zero(*numbers(text[:, first:last], 7 if last - first > 9 else 0))
        for first, last in zip((1, *ends), ends, strict=False)
    )
    if version < 3:
        year += np.where(year < 80, 2000, 1900)
    dated = (year >= 1980) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    dated &= (day <= 31) & (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute <= 60)
    dated &= (second >= 0) & (second < 61)
    months = np.where(dated, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    seconds = np.where(dated, (((day - 1) * 24 + hour) * 60 + minute) * 60 + second, 0)
    time = months.astype("datetime64[ns]") + np.round(seconds * 1e9).astype("timedelta64[ns]")
    sound = (count >= 0) & np.where(
        np.isin(flag, (2, 3, 4, 5)), True, dated & np.isin(flag, (0, 1, 6))
    )
    return rows[sound], time[sound], flag[sound].astype(int), count[sound].astype(int)


def _blank_as_zero(values: Array, unreadable: np.ndarray) -> Array:
    """Fortran reads a blank field as zero, and some writers count on it."""
    return np.where(unreadable, np.nan, np.nan_to_num(values))


def _walk(
    name: str, lines: Lines, header: Header, rows: np.ndarray, time: np.ndarray, *events: np.ndarray
) -> tuple[list[_Stretch], list[str]]:
    """Follow the file from epoch to epoch, taking in header changes and stepping over damage."""
    stretches, notes = [_Stretch(header)], []
    damage: Counter[str] = Counter()
    first_damage = position = 0
    flags, counts = (column.tolist() for column in events)
    end = len(lines)
    starts = [*rows.tolist(), end]

    def damaged(what: str, row: int, count: int) -> None:
        nonlocal first_damage
        if count:
            first_damage = first_damage if damage else row
            damage[what] += count

    for index, row in enumerate(starts):
        if row < position:
            continue
        if row > position:
            stray = [lines.text(other) for other in range(position, row)]
            if any("END OF HEADER" in line for line in stray):  # files joined end to end
                _change_header(name, stretches, stray)
            else:
                damaged("unreadable lines", position, sum(bool(s.strip(" \x1a")) for s in stray))
        if row == end:
            break
        flag, count, current = flags[index], counts[index], stretches[-1]
        if 2 <= flag <= 5:
            position = min(row + 1 + count, end)
            _change_header(name, stretches, [lines.text(at) for at in range(row + 1, position)])
            if flag == 2:
                notes.append(f"{name}: the antenna is flagged as moving; it is taken as fixed")
            continue
        position = row + _epoch_length(current.header, count)
        last = starts[index + 1] == end
        if last and (position > end or (position == end and _cut_short(lines, header))):
            notes.append(
                f"{name}: is truncated; its last epoch, {spelled(time[index])}, is left out"
            )
            position = end
        elif position > starts[index + 1]:
            damaged("incomplete epochs", row, 1)
            position = starts[index + 1]
        elif flag != 6:  # flag 6 repeats slips that the receiver has already repaired
            current.epochs.append(index)
    if damage:
        line = lines.before + lines.data.count(b"\n", 0, lines.starts[first_damage]) + 1
        listed = " and ".join(f"{count} {what}" for what, count in damage.items())
        notes.append(f"{name}: is damaged or truncated; skipped {listed}, from line {line} on")
    elif lines.unfinished and not any("truncated" in note for note in notes):
        notes.append(f"{name}: ends without a line break, so it may be truncated")
    return stretches, notes


def _change_header(name: str, stretches: list[_Stretch], records: list[str]) -> None:
    records = [record for record in records if "COMMENT" not in record[60:]]
    if records:
        header = copy.deepcopy(stretches[-1].header)
        header.update(name, records)
        stretches.append(_Stretch(header))


def _lines_per_satellite(header: Header) -> int:
    return max(1, -(-len(header.codes.get("", ())) // _FIELDS_PER_LINE))


def _epoch_length(header: Header, count: int) -> int:
    if header.version >= 3:
        return 1 + count
    return max(1, -(-count // _SATELLITES_PER_LINE)) + count * _lines_per_satellite(header)


def _cut_short(lines: Lines, header: Header) -> bool:
    """Whether the file stops in the middle of a value."""
    used = lines.lengths[-1] - (3 if header.version >= 3 else 0)
    return lines.unfinished and (used < 14 or used % _FIELD not in (14, 15, 0))


def _early_end(name: str, header: Header, last: np.datetime64) -> list[str]:
    try:
        promised = np.datetime64(
            "{:04d}-{:02d}-{:02d}T{:02d}:{:02d}".format(*map(int, header.last_epoch.split()[:5]))
        )
    except (ValueError, IndexError):
        return []
    if promised.astype("datetime64[m]") - last.astype("datetime64[m]") <= 120 * SECOND:
        return []
    return [
        f"{name}: ends at {spelled(last)} though its header says {spelled(promised)}, "
        "so it may be truncated"
    ]


def _read_signals(
    recording: Recording,
    lines: Lines,
    header: Header,
    systems: str,
    rows: np.ndarray,
    time: np.ndarray,
    restarted: np.ndarray,
    counts: np.ndarray,
) -> None:
    epoch = np.repeat(np.arange(len(rows)), counts)
    place = np.arange(len(epoch)) - np.repeat(np.cumsum(counts) - counts, counts)
    if header.version < 3:
        list_row, slot = np.divmod(place, _SATELLITES_PER_LINE)
        names = lines.cut(rows[epoch] + list_row, 32 + 3 * slot, 3)
        first_record = rows + -(-counts // _SATELLITES_PER_LINE)
        record_rows = first_record[epoch] + place * _lines_per_satellite(header)
    else:
        record_rows = rows[epoch] + 1 + place
        names = lines.cut(record_rows, 0, 3)
    number = numbers(names[:, 1:])[0]
    named = number >= 1
    recording.skipped["with an unreadable satellite name"] += int(np.count_nonzero(~named))
    letter = np.where(names[:, 0] == BLANK, ord("G"), names[:, 0]).astype(np.int16)
    for system in map(chr, np.unique(letter[named])):
        own = np.flatnonzero(named & (letter == ord(system)))
        if not recording.wants(system, len(own), systems):
            continue
        values, indicators = _columns(recording, lines, header, system, record_rows[own])
        for column in indicators.values():
            column[restarted[epoch[own]]] |= LOST_LOCK
        own_number, own_time = number[own].astype(np.int16), time[epoch[own]]
        order = np.argsort(own_number, kind="stable")
        for records in np.split(order, np.flatnonzero(np.diff(own_number[order])) + 1):
            recording.add(
                f"{system}{own_number[records[0]]:02d}",
                own_time[records],
                {code: column[records] for code, column in values.items()},
                {code: column[records] for code, column in indicators.items()},
            )


def _columns(
    recording: Recording, lines: Lines, header: Header, system: str, rows: np.ndarray
) -> tuple[dict[str, Array], dict[str, np.ndarray]]:
    """The phases and ranges of one system's records by code, and the phases' indicators."""
    listed = system if header.version >= 3 else ""
    codes, values, indicators = header.codes.get(listed, []), {}, {}
    for code in useful_codes(system, codes):
        if header.version < 3:
            line, index = divmod(codes.index(code), _FIELDS_PER_LINE)
            text = lines.cut(rows + line, _FIELD * index, 15)
        else:
            text = lines.cut(rows, 3 + _FIELD * codes.index(code), 15)
        column, unreadable = numbers(text[:, :14], decimals=3)
        recording.skipped["with an unreadable value"] += int(np.count_nonzero(unreadable))
        column[column == 0] = np.nan
        values[code] = column / header.scale(listed, code)
        if code[0] == "L":
            indicators[code] = np.maximum(text[:, 14], ZERO) - ZERO
    return values, indicators
