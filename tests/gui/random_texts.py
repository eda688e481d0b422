"""Good and bad texts for the random test of the window to type and paste."""

NUMBERS = ["0", "1", "-1", "2", "0.5", "-3", "10", "0.01", "1e-3", "1e6", "1/3", "-0.2", "7"]
ODD_NUMBERS = ["1e308", "-1e308", "1e-308", "1e-320", "1e999", "1e-30", "1e30", "-0", "2+3j", "-1-2i", "1/0", "0^0"]
EXPRESSIONS = ["k", "2*zeta*wn", "-K", "sqrt(-1)", "pi/4", "exp(1000)", "1k", "G", "s", "z", "a*b", "1 - 2"]
NONSENSE = [
    *["", " ", "NaN", "inf", "two words", "1,5", "(", ")", "[", "]", "[]", "[[]]", "[;]", "[1 2", "1..2", "--", "'"],
    *['"', "<b>x", "&", "%", "#1", "=", "A =", "µ", "−1", "²", "٣", "\\", "1;", ";", ",", "x" * 60, "1 2 x"],
]
BLOCKS = [
    *["1 2 3", "1, 2", "1;2", "[5]", "[k 1; 2 -k]", "[1 2; 3]", "[1 2;3 4]'", "[[0, 1], [-2, -3]]", "[1+2j 1-2j]"],
    *["[0 1 0;0 0 1;-1 -2 -3]", "A = [0 1; -4 -1];", "num = [1 2]; den = [1 2 3]", "[1 NaN; Inf 2]", "[1 2] * 3"],
]
CLIPBOARDS = [
    *["1\t2\n3\t4\n", "1\t\t2\n", "1\n2\n3\n", "\n\n", "\t", "a\tb\n1\t2\n", "num;1,5\r\nden;1;2,5\r\n", "\x00"],
    "A = [0 1; -2 -3]\nB = [0; 1]\nC = [1 0]\nD = 0\n",
    "A = [-1 0; 0 -2]\nE = [1 0 0]\n",
    "zeros -1\npoles -2 -3\ngain 4\n",
    "gain = 2;\nP = tf(gain, [1 1]);",
    "H =\n  0.5\n -------\n z - 0.9\n\nSample time: 0.1 seconds\n",
    "Frequency (Hz),Magnitude (dB),Phase (deg)\n0.1,20,-95\n1,0,-120\n3,-12,-160\n10,-35,-200\n30,-60,-240\n",
]
FORMULAS = [
    *["1/(s+1)", "K/(s(s+1)(s+2))", "wn^2/(s^2+2*zeta*wn*s+wn^2)", "exp(-0.5s)/(1+2s)", "1/s^2", "s", "s^3/(s+1)"],
    *["0", "1", "-1", "(s-1)/(s-1)", "1/(s^2+1)", "1/(s-1)", "1/(s+1j)", "exp(-s)", "1/(1+exp(-s))", "1/(s+1)^12"],
    *["1/(z-0.5)", "z^-2", "1/(s1+s2+1)", "1/(1-0.5/z1/z2)", "s1", "[1/(s+1), 1/(s+2); 0, 2/(s+3)]", "[1/s, k]"],
    *["[1, 2; 3, 4]", "1e300/(s+1e-300)", "1/(s+", "s*z", "1/(s-s)"],
]
# Each {} becomes the name of a model.
CONNECTIONS = ["{}*{}", "{}+{}", "{}-{}", "{}/{}", "feedback({})", "feedback({}, {})", "c2d({}, 0.1)", "k*{}", "{}^2"]
NAMES = ["G", "P", "C", "L", "K", "k", "s", "z1", "Plant 2", "feedback", "<b>x", 'a"b', "", "1", "Ω", "a&b", "n" * 70]
RATES = ["10", "100", "20k", "fs", "1/3", "0", "-5", "1e-30", "1e30", "G"]
TOLERANCES = ["20 %", "1 to 3", "-1 to 1", "3 to 1", "200 %", "0 %"]


def matrix(random):
    """Return a small matrix of numbers in MATLAB's notation."""
    rows = random.randint(1, 4)
    columns = random.choice([rows, 1, random.randint(1, 4)])
    return "[" + "; ".join(" ".join(random.choices(NUMBERS, k=columns)) for _ in range(rows)) + "]"


def scalar(random):
    """Return a text for a place that wants one number. About half of them are good ones."""
    [kind] = random.choices([NUMBERS, ODD_NUMBERS, EXPRESSIONS, NONSENSE], [5, 2, 1.5, 1.5])
    return random.choice(kind)


def for_cell(random):
    return random.choice([scalar(random), scalar(random), matrix(random), random.choice(BLOCKS)])


def for_clipboard(random):
    return random.choice([for_cell(random), matrix(random), random.choice(CLIPBOARDS), random.choice(FORMULAS)])


def formula(random, model_names):
    if model_names and random.random() < 0.35:
        return random.choice(CONNECTIONS).format(*random.choices(model_names, k=2))
    return random.choice(FORMULAS)
