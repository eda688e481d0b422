"""The names by which version 2 recognised controllers, plants, loops and systems."""

import re

CONTROLLER = re.compile(
    r"^([CK]([a-z]|_\w+)?|[GD]_?c|Dz)\d*(_?[dz])?\d*$"
    r"|(?i:contr|ctrl|compens|comp\d*d?$|lead(?!s)|^lag|^pid?d?\d*$|regul|^reg(_?[dz])?$)"
)
BLOCK = re.compile(r"(?i:notch|low.?pass|^lpf?\d*$|roll.?off|^integ)")
GAIN = re.compile(r"^([Kk](_?[cp])?\d*|(?i:gain))$")
LIKELY_PLANT = re.compile(r"^[GP]|(?i:plant|process|motor)")
SURE_PLANT = re.compile(r"^[GP]p?_?[dz]?$|(?i:plant|process|motor)")
SENSOR = re.compile(r"^H|(?i:sensor)")
LOOP = re.compile(r"^L[0-9]?$|(?i:loop|_ol$|^ol_|^open)")
SYSTEM = re.compile(r"^[TS]$|(?i:closed|_cl$|^cl_|filter|(low|high|band).?pass|notch|butter|cheb|ellip|^[fi]ir)")
