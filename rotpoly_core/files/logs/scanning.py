"""Finds the lines, the cells and the plain numbers of a text in one compiled pass.

Each number is the very double that `float` gives. Whatever is less than plain is only marked, for Python to look at.
"""

# ruff: noqa: SIM109  (numba would compile `byte in (a, b)` to a loop)

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.limits import MAX_CELLS, require_at_most
from rotpoly_core.numerics.balls import powers_of_ten
from rotpoly_core.numerics.compiler import fma, inlined, strict_kernel

_TAB, _NEWLINE, _RETURN, _SPACE, _QUOTE, _HASH, _PERCENT, _SLASH = b'\t\n\r "#%/'
_COMMA, _SEMICOLON, _PLUS, _MINUS, _ZERO, _NINE, _SMALL_E, _CAPITAL_E, _LAST_ASCII = b",;+-09eE~"
_RARE_LINE_ENDS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"  # at which str.splitlines also splits

_EACH_BYTE = 0x0101010101010101
_FULL = 10**17  # an integer of this size may not take another digit in 64 bits
# Up to these, an integer and a power of ten are exact as doubles. 2⁵³ would send 16 digits now one way, now the other.
_EXACT_INTEGER, _EXACT_POWER = 10**15, 22
_LARGEST_POWER = 250  # of ten; within it, no part of a product overflows or becomes subnormal
_DOUBT = 2.0**-90  # a product of two pairs of doubles errs by less than 2⁻¹⁰⁰ of itself


class Scan(NamedTuple):
    """The lines of a text that are not blank, with their cells. Positions count the bytes of `data`."""

    data: Array
    line_numbers: Array
    line_bounds: Array  # [line] holds its start and its end
    is_regular: Array  # if not, the line may be a remark, damaged or oddly quoted, and its cells are not filled in
    cell_bounds: Array  # [column, line] holds a cell's start and its end
    numbers: Array  # [column, line]; NaN for a cell that is no plain number


@inlined
def _at(data: Array, position: int) -> int:
    """Return a byte. An unsigned index spares the test for a negative one."""
    return data[np.uint64(position)]


@inlined
def _eight_digits_at(data: Array, position: int) -> int:
    """Return the value of eight digits in a row, or −1 if not all of them are digits.

    They are worked on side by side, as the bytes of one integer.
    """
    word = np.int64(0)
    for place in range(8):
        word |= np.int64(_at(data, position + place)) << (8 * place)
    word ^= _ZERO * _EACH_BYTE  # a digit becomes its value, and anything else more than 9
    if (word | (word + 6 * _EACH_BYTE)) & ~(15 * _EACH_BYTE):
        return -1
    pairs = (10 * word + (word >> 8)) & 0x00FF00FF00FF00FF
    fours = (100 * pairs + (pairs >> 16)) & 0x0000FFFF0000FFFF
    return int((10_000 * fours + (fours >> 32)) & 0xFFFFFFFF)


@strict_kernel
def _nearest_double(digits: int, fraction: float, power: float, power_rest: float) -> float:
    """Return (digits + fraction)·(power + power_rest) correctly rounded, or NaN if it lies too near to a tie."""
    high = float(digits)
    low = float(digits - np.int64(high)) + fraction
    product = high * power
    rest = fma(high, power, -product) + (high * power_rest + low * power)
    above = product + (rest + _DOUBT * product)
    below = product + (rest - _DOUBT * product)
    return above if above == below else np.nan


@inlined
def _number_at(data: Array, position: int, decimal_mark: int, powers: Array) -> tuple[float, int]:
    """Return the number that starts at a position, or NaN if none can be told, and the position after it."""
    byte = _at(data, position)
    sign = 1.0 - 2.0 * (byte == _MINUS)  # without a branch, since the signs of a signal cannot be predicted
    position += (byte == _MINUS) | (byte == _PLUS)
    start, mark_position = position, -1
    digits, exponent = 0, 0
    fraction, weight = 0.0, 1.0  # the digits for which the integer has no room
    while True:
        byte = _at(data, position)
        if _ZERO <= byte <= _NINE:
            if digits < _FULL:
                digits = 10 * digits + (byte - _ZERO)
            else:
                weight *= 0.1
                fraction += weight * (byte - _ZERO)
                exponent += 1
        elif byte == decimal_mark and mark_position < 0:
            mark_position = position
            while digits < _FULL // 10**7 and position + 8 < len(data):
                eight = _eight_digits_at(data, position + 1)
                if eight < 0:
                    break
                digits = 10**8 * digits + eight
                position += 8
        else:
            break
        position += 1
    if position - start == (mark_position >= 0):  # no digit at all
        return np.nan, position
    if mark_position >= 0:
        exponent -= position - mark_position - 1
    if byte == _SMALL_E or byte == _CAPITAL_E:
        byte = _at(data, position + 1)
        position += 1 + ((byte == _MINUS) | (byte == _PLUS))
        start, written = position, 0
        while _ZERO <= _at(data, position) <= _NINE and written <= _LARGEST_POWER:
            written = 10 * written + (_at(data, position) - _ZERO)
            position += 1
        if position == start:
            return np.nan, position
        exponent += -written if byte == _MINUS else written
    if digits <= _EXACT_INTEGER and -_EXACT_POWER <= exponent <= 0:  # a single rounding
        return sign * (digits / powers[_LARGEST_POWER - exponent, 0]), position
    if abs(exponent) > _LARGEST_POWER:
        return np.nan, position
    row = _LARGEST_POWER + exponent
    return sign * _nearest_double(digits, fraction, powers[row, 0], powers[row, 1]), position


@inlined
def _ends_line(byte: int) -> bool:
    """Whether a byte ends a line."""
    return byte == _NEWLINE or byte == _RETURN


@inlined
def _cell_start(data: Array, position: int, delimiter: int) -> tuple[int, bool]:
    """Return where a cell's text starts, after any blanks and an opening quote, and whether there is such a quote."""
    while _at(data, position) == _SPACE:
        position += 1
    is_quoted = _at(data, position) == _QUOTE and delimiter != _SPACE
    position += is_quoted
    while _at(data, position) == _SPACE or (_at(data, position) == _TAB and delimiter != _TAB):
        position += 1
    return position, is_quoted


@inlined
def _cell_end(data: Array, position: int, delimiter: int, is_quoted: bool) -> tuple[int, bool, bool]:
    """Return where a cell's text ends, whether only blanks come before that, and whether the cell is surely told."""
    by_blanks = delimiter == _SPACE
    is_blank, is_sound = True, True
    while True:
        byte = _at(data, position)
        if byte == _QUOTE:
            following = _at(data, position + 1)
            return position, is_blank, is_quoted and (following == delimiter or _ends_line(following))
        if byte == delimiter or _ends_line(byte) or (by_blanks and byte == _TAB):
            return position, is_blank, is_sound and not is_quoted
        is_blank &= byte == _SPACE or byte == _TAB
        if by_blanks and not _SPACE < byte <= _LAST_ASCII:  # it may be another kind of blank
            is_sound = False
        position += 1


@inlined
def _line_kind(data: Array, start: int, end: int) -> tuple[bool, bool]:
    """Return whether a line holds more than blanks, delimiters and quotes, and whether it is surely no remark."""
    is_filled, has_quotes, is_data = False, False, False
    for position in range(start, end):
        byte = _at(data, position)
        if byte == _QUOTE:
            has_quotes = True
        elif not is_filled and byte != _SPACE and byte != _TAB and byte != _COMMA and byte != _SEMICOLON:
            is_filled = True
            if _ZERO <= _at(data, position + (byte == _MINUS)) <= _NINE:
                return True, True
            is_data = byte != _HASH and byte != _PERCENT and byte != _SLASH
    return is_filled, is_data and not has_quotes  # among quotes, more kinds of line count as remarks


@strict_kernel
def _scan(
    data: Array,
    first_line: int,
    delimiter: int,
    cell_count: int,
    decimal_mark: int,
    powers: Array,
    line_numbers: Array,
    line_bounds: Array,
    is_regular: Array,
    cell_bounds: Array,
    numbers: Array,
) -> int:
    """Fill the arrays of a `Scan` as far as they have room, and return the count of lines. `data` ends a line."""
    unquoted_mark = -1 if decimal_mark == delimiter else decimal_mark
    position, count, line_number = 0, 0, 0
    while position < len(data):
        row = np.uint64(min(count, len(line_numbers) - 1))
        line_start, column, is_plain = position, 0, True
        while True:
            is_quoted = False
            if _at(data, position) <= _QUOTE:
                position, is_quoted = _cell_start(data, position, delimiter)
                if delimiter == _SPACE and _ends_line(_at(data, position)):
                    break
            start = position
            number, position = _number_at(data, position, decimal_mark if is_quoted else unquoted_mark, powers)
            end = position
            byte = _at(data, position)
            if is_quoted or not (byte == delimiter or _ends_line(byte)):
                end, is_blank, is_sound = _cell_end(data, position, delimiter, is_quoted)
                number = number if is_blank else np.nan
                is_plain &= is_sound
                position = end + (is_quoted and _at(data, end) == _QUOTE)
                byte = _at(data, position)
            if column < len(numbers):
                numbers[np.uint64(column), row] = number
                cell_bounds[np.uint64(column), row, 0] = start
                cell_bounds[np.uint64(column), row, 1] = end
            column += 1
            if delimiter == _SPACE and _at(data, max(end - 1, 0)) == _COMMA:  # which joins it to the next cell
                is_plain = False
            if _ends_line(byte):
                break
            position += 1

        line_number += 1
        byte = _at(data, line_start)
        is_filled = is_data = _ZERO <= byte <= _NINE
        if not is_data:
            is_filled, is_data = _line_kind(data, line_start, position)
        if is_filled and line_number >= first_line:
            line_numbers[row] = line_number
            line_bounds[row, 0] = line_start
            line_bounds[row, 1] = position
            is_regular[row] = is_plain and is_data and column == cell_count
            count += 1
        position += 1
        if position < len(data) and _at(data, position - 1) == _RETURN and _at(data, position) == _NEWLINE:
            position += 1
    return count


def _encoded(text: str) -> tuple[Array, int]:
    """Return a text in UTF-8 with a newline at its end, and a count that its lines cannot exceed.

    It goes piece by piece, so that each is counted while it is in the cache.
    """
    data = np.empty((1 if text.isascii() else 4) * len(text) + 1, np.uint8)
    length, most_lines = 0, 1
    for part in chunks(len(text)):
        piece = np.frombuffer(text[part].encode(errors="surrogatepass"), np.uint8)
        data[length : length + len(piece)] = piece
        length += len(piece)
        most_lines += int(np.count_nonzero(piece <= _RETURN))
    data[length] = _NEWLINE
    return data[: length + 1], most_lines


def scanned(text: str, first_line: int, delimiter: str, cell_count: int, width: int, decimal_mark: str) -> Scan:
    """Return the lines of a text from `first_line` on, with the first `width` cells of those that are regular.

    A regular line has `cell_count` cells. The delimiter " " stands for any run of blanks.
    """
    if any(mark in text for mark in _RARE_LINE_ENDS):
        text = "\n".join(text.splitlines())
    data, most_lines = _encoded(text)
    room = min(most_lines, MAX_CELLS // width + 1)
    line_numbers, line_bounds, is_regular = np.empty(room, int), np.empty((room, 2), np.uint32), np.empty(room, bool)
    cell_bounds, numbers = np.empty((width, room, 2), np.uint32), np.empty((width, room))
    layout = first_line, ord(delimiter), cell_count, ord(decimal_mark)
    count = _scan(
        data, *layout, powers_of_ten(_LARGEST_POWER), line_numbers, line_bounds, is_regular, cell_bounds, numbers
    )
    require_at_most(count * width, MAX_CELLS, "The number of entries")
    lines = slice(count)
    return Scan(
        data, line_numbers[lines], line_bounds[lines], is_regular[lines], cell_bounds[:, lines], numbers[:, lines]
    )


@strict_kernel
def mark_repeats(data: Array, bounds: Array, is_repeat: Array) -> None:
    """Mark each stretch of the data, from the second on, that is the same as the one before it."""
    for row in range(1, len(bounds)):
        start, before = bounds[row, 0], bounds[row - 1, 0]
        is_same = bounds[row, 1] - start == bounds[row - 1, 1] - before
        for offset in range(bounds[row, 1] - start if is_same else 0):
            is_same &= data[start + offset] == data[before + offset]
        is_repeat[row] = is_same


@strict_kernel
def _copy_as_lines(data: Array, bounds: Array, copy: Array) -> None:
    """Copy the stretches of the data between each start and end, with a newline after each."""
    length = 0
    for row in range(len(bounds)):
        for position in range(bounds[row, 0], bounds[row, 1]):
            copy[np.uint64(length)] = data[position]
            length += 1
        copy[length] = _NEWLINE
        length += 1


def lines_within(data: Array, bounds: Array) -> str:
    """Return the texts between the start and the end in each row of `bounds`, with a newline after each."""
    copy = np.empty(int((bounds[:, 1] - bounds[:, 0]).sum()) + len(bounds), np.uint8)
    _copy_as_lines(data, np.ascontiguousarray(bounds), copy)
    return str(copy.data, errors="surrogatepass")


def texts_within(data: Array, bounds: Array) -> list[str]:
    """Return the texts between the start and the end in each row of `bounds`."""
    return lines_within(data, bounds).split("\n")[:-1]
