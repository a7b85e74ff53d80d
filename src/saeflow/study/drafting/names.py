"""What columns are usually called, Susenas's and Sakernas's among them. Earlier patterns win."""

USUAL = {
    "weight": (
        r"wert|fwt\w*|final_?weig\w*|weightr?(_\w+)?",
        r"weind|w|wt|wgt|pw|(hh|sampl\w*|design|survey)_?(weight|wt|wgt)|expr|factor",
        r".*(weight|bobot|penimbang|pondera).*",
    ),
    "person_weight": (r"weind",),
    "strata": (r"strat(a|um)|varstrat|estrato", r".*strat(a|um).*"),
    "cluster": (r"psu|cluster|klaster|nks|wi1|varunit|ea|upm", r".*(psu|cluster|blok.?sensus).*"),
    "household_size": (
        r"r301|b2r1|jart|jml_?art|members|hh_?size|household.?size",
        r".*(anggota rumah tangga|household (size|members)).*",
    ),
    "area": (
        r"(id|kd|kode|code)?_?(kec\w*|sub_?district\w*|commune|comuna|area\w*)|code|kode",
        r"(id|kd|kode)?_?(kab\w*|district\w*|county|municip\w*|wilayah|puma|domain)",
        r".*(code|kode|region|village|desa).*",
    ),
    "larger_area": (r".*(kab|district|county|prov|region|state).*",),
    "label": (r".*(name|nama|nm_?).*",),
    "size": (r"pop|population|(jml_?|jumlah.?)?pend(uduk)?|people|persons",),
    "period": (r"year|tahun|period|periode|wave",),
    "per_person": (r"kapita|exp_?cap|pce\w*|.*(per.?[ck]apita|percap|_pc).*",),
    "outcome": (
        r"kapita|exp_?cap|pce\w*|.*(per.?[ck]apita|percap|_pc).*",
        r".*(expend|spending|pengeluaran|consum|konsumsi|income|pendapatan|ingreso).*",
        r".*(wage|upah|gaji|earn|total|food|poor|miskin|unemploy|nganggur|stunt).*",
    ),
    "poverty_line": (r"gk|povline|line|.*(poverty.?line|garis.?kemiskinan).*",),
    "identifier": (r"id|no|urut|renum|ssu|wi[23]|nurt|.*_id|id_.*|hhid|fid|objectid",),
    "estimate": (r"direct|estimate|estimasi|y|.*(direct|langsung).*",),
    "variance": (r"v|var|vardir|varian(ce|s)",),
    "se": (r"se|std_?err\w*|standard.?error",),
    "rse": (r"rse\w*|cv",),
    "n": (r"n|sample(_?size)?|sampel",),
    "of_the_survey": (r"deff|mse|lower|upper",),
}

# BPS numbers each level inside the one above: province, district, subdistrict, village.
NESTED_CODES = (
    ("r101", "r102", "r103", "r104"),
    ("b1r1", "b1r2", "b1r3", "b1r4"),
    ("kode_prov", "kode_kab", "kode_kec", "kode_desa"),
    ("kdprov", "kdkab", "kdkec", "kddesa"),
    ("prov", "kab", "kec", "desa"),
)
DIGITS = (2, 2, 3, 3)
