"""Vijayvargiya et al. 2021: oversampling for imbalanced walking data."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("imbalanced")

from sklearn.preprocessing import MinMaxScaler

from knee_emg.harness import Assumption, Denoising, Paper, WindowKFold, grid, read_claims, register
from knee_emg.models import eight_classifiers, oversamplers
from knee_emg.signal import TimeDomain, WaveletDenoise, Windows

WAVELETS = ["db1", "db4", "db7", "db9", "sym2", "sym4", "sym5", "sym7", "bior1.1"]
TABLE_2 = [(wavelet, 4) for wavelet in WAVELETS]
TABLE_3 = [("sym4", level) for level in range(1, 11)]

DENOISING = [
    Denoising(f"wavelet/{wavelet}/{level}", WaveletDenoise(wavelet, level, mode="garrote"))
    for wavelet, level in dict.fromkeys(TABLE_2 + TABLE_3)
]
CLASSIFICATION = grid(
    signal=[WaveletDenoise("sym4", level=1, mode="garrote")],
    windows=Windows(256, 192, count="papers"),
    features=TimeDomain(TimeDomain.ELEVEN, threshold=0.01),
    prepare=[("scale", MinMaxScaler())],
    sampler=oversamplers("none", "smote", "adasyn", "svm-smote"),
    classifier=eight_classifiers(tree_depth=3, svm_gamma=0.2, mlp_units=10),
)

PAPER = register(
    Paper(
        name="imbalanced",
        title="Human knee abnormality detection from imbalanced sEMG data",
        citation="Vijayvargiya, Prakash, Kumar, Bansal and Tavares, Biomedical Signal Processing "
        "and Control 66:102406, 2021",
        doi="10.1016/j.bspc.2021.102406",
        activities=["walking"],
        protocol=WindowKFold(10, fitted_on_all=["scale"]),
        experiments=[*CLASSIFICATION, *DENOISING],
        headline="smote/et",
        default=["*/et", "wavelet/sym4/1"],
        full_repeats=100,
        claims=read_claims(PUBLISHED / "imbalanced.csv"),
        assumptions=[
            Assumption("Denoising", "sym4, level 1, universal threshold", "stated"),
            Assumption(
                "Thresholding",
                "garrote, with a sigma for each level",
                "recovered",
                "It matches Tables 2 and 3 to five decimals; soft and hard do not.",
            ),
            Assumption(
                "Tables 2 and 3",
                "mean of the 88 walking channels; PSNR from the signed maximum",
                "recovered",
                "The same match.",
            ),
            Assumption(
                "Windows",
                "256 ms every 192 ms, samples // 192 - 1 a recording",
                "recovered",
                "It gives the published 380 healthy and 1,703 abnormal windows.",
            ),
            Assumption(
                "Min-max scaling",
                "fitted on all windows",
                "stated",
                "The text scales before it oversamples and splits.",
            ),
            Assumption(
                "Folds",
                "stratified; only training folds are oversampled",
                "recovered",
                "Figure 6 tests on 38 and 170 windows with and without oversampling.",
            ),
            Assumption(
                "Table 5",
                "interval of the mean of 100 repeats of 10-fold",
                "inferred",
                "From the widths of the intervals.",
            ),
            Assumption(
                "WAMP and MYOP threshold",
                "0.01 mV",
                "default",
                "0.05, 0.2 and 1 mV were also tried; none explained a whole column.",
            ),
            Assumption(
                "Depth of ID3 and CART",
                "3",
                "inferred",
                "Tried 3, 4 and 5. Deeper trees with random splits come a little closer, but "
                "are not the greedy trees that the text describes.",
            ),
            Assumption(
                "SVM",
                "RBF kernel, gamma 0.2",
                "inferred",
                "Tried a linear kernel, and gamma auto, scale, 0.1, 0.2 and 0.5.",
            ),
            Assumption(
                "MLP",
                "one layer of 10 units",
                "inferred",
                "Tried 10, 20, 50 and 100 units, two layers of 10, and small nets by L-BFGS.",
            ),
            Assumption(
                "Tied votes in bagging",
                "go to abnormal",
                "inferred",
                "Ties to healthy put specificity without oversampling 10 points too high.",
            ),
            Assumption(
                "Other settings",
                "scikit-learn's and imbalanced-learn's",
                "default",
                "That includes the usual SMOTE, without the absolute value of the printed formula.",
            ),
        ],
        notes=[
            "In Table 4, what differs is mostly the single trees, whose scores jump with one "
            "split, and the MLP. For both, the published Tables 4 and 5 are themselves several "
            "points apart in places. No setting that we tried removes either gap.",
            "Table 5 prints no SD, so its cells must come within 2 points where Table 4 allows "
            "more. Most of its gaps are in the single trees, or in specificity and the F-score "
            "built on it: there are 380 healthy windows, so eight of them are 2 points. Bagging's "
            "specificity is mostly low, but would be far too high if tied votes went to "
            "healthy.",
        ],
    )
)
