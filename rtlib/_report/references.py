"""The works that the methods paragraph cites."""

import re

# The keys that methods write in square brackets.
# An entry holds only the details that have been checked against a bibliography.
_REFERENCES = {
    "keller": "Keller M, Lavielle M. Random threshold for linear model selection, revisited.",
    "beckmann": "Beckmann CF et al. (2003), as cited by Keller and Lavielle for the "
    "Gamma-Gaussian mixture.",
    "benjamini": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate. Journal "
    "of the Royal Statistical Society B 57, 289–300. "
    "doi:10.1111/j.2517-6161.1995.tb02031.x",
    "simes": "Simes RJ (1986). An improved Bonferroni procedure for multiple tests of "
    "significance. Biometrika 73, 751–754. doi:10.1093/biomet/73.3.751",
    "nichols": "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional "
    "neuroimaging. Human Brain Mapping 15, 1–25. doi:10.1002/hbm.1058",
    "smith": "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement. NeuroImage 44, "
    "83–98. doi:10.1016/j.neuroimage.2008.03.061",
    "freedman": "Freedman D, Lane D (1983). A nonstochastic interpretation of reported "
    "significance levels. Journal of Business and Economic Statistics 1, 292–298. "
    "doi:10.1080/07350015.1983.10509354",
    "winkler": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation "
    "inference for the general linear model. NeuroImage 92, 381–397. "
    "doi:10.1016/j.neuroimage.2014.01.060",
    "welch": "Welch BL (1947). The generalization of “Student’s” problem when several different "
    "population variances are involved. Biometrika 34, 28–35. "
    "doi:10.1093/biomet/34.1-2.28",
    "woolrich": "Woolrich MW, Behrens TE, Beckmann CF, Jenkinson M, Smith SM (2004). Multilevel "
    "linear modelling for FMRI group analysis using Bayesian inference. NeuroImage "
    "21, 1732–1747. doi:10.1016/j.neuroimage.2003.12.023",
    "conjunction": "Nichols T, Brett M, Andersson J, Wager T, Poline JB (2005). Valid conjunction "
    "inference with the minimum statistic. NeuroImage 25, 653–660. "
    "doi:10.1016/j.neuroimage.2004.12.005",
    "rosenblatt": "Rosenblatt JD, Finos L, Weeda WD, Solari A, Goeman JJ (2018). All-Resolutions "
    "Inference for brain imaging. NeuroImage 181, 786–796. "
    "doi:10.1016/j.neuroimage.2018.07.060",
    "andreella": "Andreella A, Hemerik J, Finos L, Weeda W, Goeman J (2023). Permutation-based "
    "true discovery proportions for functional magnetic resonance imaging cluster "
    "analysis. Statistics in Medicine 42, 2311–2340. doi:10.1002/sim.9725",
    "aal": "Tzourio-Mazoyer N et al. (2002). Automated anatomical labeling of activations in SPM. "
    "NeuroImage 15, 273–289. doi:10.1006/nimg.2001.0978",
    "desikan": "Desikan RS et al. (2006). An automated labeling system for subdividing the human "
    "cerebral cortex on MRI scans into gyral based regions of interest. NeuroImage 31, "
    "968–980. doi:10.1016/j.neuroimage.2006.01.021",
    "glasser": "Glasser MF et al. (2016). A multi-modal parcellation of human cerebral cortex. "
    "Nature 536, 171–178. doi:10.1038/nature18933",
    "pinel": "Pinel P et al. (2007). Fast reproducible identification and large-scale databasing "
    "of individual functional cognitive networks. BMC Neuroscience 8, 91. "
    "doi:10.1186/1471-2202-8-91",
    "papadopoulos": "Papadopoulos Orfanos D et al. (2017). The Brainomics/Localizer database. "
    "NeuroImage 144, 309–314. doi:10.1016/j.neuroimage.2015.09.052",
    "snakemake": "Mölder F et al. (2021). Sustainable data analysis with Snakemake. F1000Research "
    "10, 33. doi:10.12688/f1000research.29032.2",
}


def _short_form(reference: str) -> str:
    authors, year = re.findall(r"(.+?)(?: \((\d+)\)|\. [A-Z])", reference)[0]
    names = re.findall(r"(?:^|, )(.+?) [A-Z]+\b", authors)
    who = f"{names[0]} et al." if len(names) > 2 or "et al" in authors else " and ".join(names)
    return f"({who}, {year})" if year else f"({who})"


class Citations:
    """Expands [key] in rtlib's own sentences, and remembers what was cited."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def expand(self, text: str) -> str:
        for key, reference in _REFERENCES.items():
            if f"[{key}]" in text:
                self._cited.add(reference)
                text = text.replace(f"[{key}]", _short_form(reference))
        return text

    def references(self) -> list[str]:
        return sorted(self._cited)
