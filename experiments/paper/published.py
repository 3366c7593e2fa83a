"""The figures of Nguyen, Zhang, Johnston and Tan (2013), IEEE TEVC 17(5)."""

BOUND_SHIFT = 0.011
"""How much lower a makespan fitness is against today's bounds than against those of 2006."""

# Tables IV and VI. (objective, rates, representation): train mean and sd, test mean and sd.
RUNS = {
    ("makespan", "95/0", "r1"): (0.188, 0.008, 0.197, 0.007),
    ("makespan", "95/0", "r2"): (0.181, 0.003, 0.187, 0.004),
    ("makespan", "95/0", "r3"): (0.183, 0.005, 0.186, 0.005),
    ("makespan", "90/5", "r1"): (0.181, 0.003, 0.192, 0.005),
    ("makespan", "90/5", "r2"): (0.181, 0.003, 0.188, 0.005),
    ("makespan", "90/5", "r3"): (0.181, 0.005, 0.184, 0.006),
    ("makespan", "85/10", "r1"): (0.18, 0.003, 0.191, 0.006),
    ("makespan", "85/10", "r2"): (0.18, 0.003, 0.188, 0.004),
    ("makespan", "85/10", "r3"): (0.179, 0.005, 0.184, 0.004),
    ("weighted-tardiness", "95/0", "r1"): (-0.227, 0.004, -0.221, 0.005),
    ("weighted-tardiness", "95/0", "r2"): (-0.216, 0.003, -0.203, 0.005),
    ("weighted-tardiness", "95/0", "r3"): (-0.24, 0.015, -0.233, 0.015),
    ("weighted-tardiness", "90/5", "r1"): (-0.235, 0.006, -0.223, 0.003),
    ("weighted-tardiness", "90/5", "r2"): (-0.216, 0.004, -0.205, 0.006),
    ("weighted-tardiness", "90/5", "r3"): (-0.245, 0.012, -0.233, 0.014),
    ("weighted-tardiness", "85/10", "r1"): (-0.237, 0.006, -0.222, 0.003),
    ("weighted-tardiness", "85/10", "r2"): (-0.216, 0.004, -0.204, 0.006),
    ("weighted-tardiness", "85/10", "r3"): (-0.247, 0.013, -0.235, 0.013),
}

# Table V, makespan against the bounds of 2006: train, test.
TABLE_V = {
    "FIFO": (0.325, 0.325),
    "dispatch(SPT, 1)": (0.694, 0.711),
    "SPT": (0.292, 0.312),
    "dispatch(LRM, 1)": (0.321, 0.319),
    "LRM": (0.224, 0.225),
    "dispatch(MWKR, 1)": (0.323, 0.328),
    "MWKR": (0.253, 0.254),
    "PAPER_MAKESPAN": (0.172, 0.177),
}

# Table VII, weighted tardiness against non-delay EDD: train, test.
TABLE_VII = {
    "dispatch(FIFO, 1)": (0.455, 0.442),
    "FIFO": (0.455, 0.442),
    "dispatch(LRM, 1)": (0.832, 0.836),
    "LRM": (0.507, 0.494),
    "dispatch(MS, 1)": (0.601, 0.607),
    "MS": (0.387, 0.363),
    "dispatch(WSPT, 1)": (0.148, 0.16),
    "WSPT": (-0.169, -0.161),
    "dispatch(WCR_SPT, 1)": (0.14, 0.147),
    "WCR_SPT": (-0.173, -0.165),
    "dispatch(WSRPT_SPT, 1)": (0.149, 0.161),
    "WSRPT_SPT": (-0.168, -0.161),
    "dispatch(COVERT, 1)": (0.146, 0.147),
    "COVERT": (-0.173, -0.16),
    "dispatch(ATC, 1)": (0.145, 0.14),
    "ATC": (-0.168, -0.163),
    "PAPER_TARDINESS": (-0.265, -0.246),
}

TABLE_VIII_RULES = ("PAPER_TARDINESS", "dispatch(ATC, 0.4)", "dispatch(COVERT, 0.4)")
# Total weighted tardiness with the decimals cut off: the optimum, then each rule.
TABLE_VIII = {
    "la16": (1170, 2477, 2360, 2360),
    "la17": (900, 1555, 1936, 1777),
    "la18": (929, 1325, 1439, 1694),
    "la19": (948, 1505, 1439, 2189),
    "la20": (809, 1784, 1866, 2069),
    "la21": (464, 1047, 1530, 1530),
    "la22": (1068, 2600, 2960, 1870),
    "la23": (837, 2131, 2605, 2605),
    "la24": (835, 1136, 1875, 1819),
    "orb01": (2568, 4210, 6289, 4583),
    "orb02": (1412, 2797, 3022, 2908),
    "orb03": (2113, 2880, 4215, 4215),
    "orb04": (1623, 2280, 3945, 3945),
    "orb05": (1593, 1986, 3511, 3573),
    "orb06": (1792, 3371, 3146, 3146),
    "orb07": (590, 922, 1324, 1239),
    "orb08": (2429, 4570, 3777, 4404),
    "orb09": (1316, 2415, 2679, 3190),
    "orb10": (1679, 2802, 3418, 3109),
}
