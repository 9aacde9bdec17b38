"""Vijayvargiya et al. 2024: wavelet denoising, EEMD and SMOTE on walking data."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("swdeemd")

from sklearn.preprocessing import MinMaxScaler

from knee_emg.harness import Assumption, Paper, WindowKFold, grid, read_claims, register
from knee_emg.models import eight_classifiers, oversamplers
from knee_emg.signal import EEMD, EMD, TimeDomain, WaveletDenoise, Windows

WD = WaveletDenoise("db7", level=4, details=[2], mode="garrote")
ENSEMBLE = EEMD(imfs=3, trials=100, noise_width=0.05, sifts=10)
SIGNALS: dict = {"wd": [WD], "emd": [EMD(imfs=3)], "wd-eemd": [WD, ENSEMBLE]}

METHOD: dict = {
    "windows": Windows(256, 192, count="papers"),
    "features": TimeDomain(TimeDomain.NINE),
    "prepare": [("scale", MinMaxScaler())],
    "sampler": oversamplers("none", "smote"),
    "classifier": eight_classifiers(tree_depth=1, svm_gamma="auto", mlp_units=10),
}
TABLE_3 = grid(signal=SIGNALS, **METHOD)
VARIANTS = grid(signal={"eemd": [ENSEMBLE]}, variant="EEMD without wavelets", **METHOD)

PAPER = register(
    Paper(
        name="swdeemd",
        title="S-WD-EEMD: A hybrid framework for imbalanced sEMG signal analysis in diagnosis of "
        "human knee abnormality",
        citation="Vijayvargiya, Sinha, Gehlot, Jena, Kumar and Moran, PLoS ONE "
        "19(5):e0301263, 2024",
        doi="10.1371/journal.pone.0301263",
        activities=["walking"],
        protocol=WindowKFold(10),
        experiments=TABLE_3 + VARIANTS,
        headline="wd-eemd/smote/et",
        default=["*/et"],
        claims=read_claims(PUBLISHED / "swdeemd.csv"),
        assumptions=[
            Assumption("Denoising", "db7, level 4, garrote on D2", "stated"),
            Assumption(
                "Windows",
                "256 ms every 192 ms, samples // 192 - 1 a recording",
                "recovered",
                "It gives the published 380 healthy and 1,703 abnormal windows.",
            ),
            Assumption(
                "Features",
                "the nine listed, on IMF1 to IMF3 of four muscles: 108",
                "inferred",
                "The text also says eleven and 44. Features of the summed IMFs score lower.",
            ),
            Assumption(
                "EEMD",
                "100 trials, noise SD 0.05 × the channel's range, ten sifts an IMF",
                "inferred",
                "The noise is EMD-signal's default; 0.2 × the channel's SD scores lower.",
            ),
            Assumption(
                "EMD rows",
                "plain EMD, sifted to EMD-signal's convergence rule",
                "default",
                "As written. The eemd/ variants try EEMD without wavelets in its place.",
            ),
            Assumption("Folds", "stratified; only training folds are oversampled", "default"),
            Assumption(
                "Scaling and SVM",
                "min-max inside the fold; RBF kernel, gamma auto",
                "inferred",
                "It gives the published specificity of 0 for WD without oversampling.",
            ),
            Assumption(
                "Depth of ID3 and CART",
                "1",
                "inferred",
                "The closest of 1 to 5, and of shallow trees with random splits or features. The "
                "published trees find almost no healthy window for WD without oversampling.",
            ),
            Assumption("MLP", "one layer of 10 units", "inferred", "As in the 2021 study."),
            Assumption(
                "Tied votes in bagging", "go to abnormal", "inferred", "As in the 2021 study."
            ),
            Assumption(
                "Other settings",
                "scikit-learn's and imbalanced-learn's",
                "default",
                "The paper's Table 2, of classifier settings, was not available to us.",
            ),
        ],
        notes=[
            "The accuracy of all four tree ensembles reproduces in every row. Where they differ it "
            "is in specificity or the F-score built on it: there are 380 healthy windows, so eight "
            "of them are 2 points.",
            "Most other gaps are in ID3, CART, SVM and MLP, whose settings we lack. Trees of one "
            "split follow the published accuracy in 9 of 12 rows, but fall well short on "
            "oversampled WD features. Our SVM follows the WD rows, but is stronger than published "
            "on EMD features and weaker on oversampled WD-EEMD ones; our MLP is mostly stronger. "
            "Eleven features, summed IMFs, or EEMD in the EMD rows explain no whole column.",
            "Plain EMD carries the recording's length, which gives the label away, so those rows "
            "depend on a stopping rule that the paper does not state.",
            "The abstract gives 95.1 where Table 3 gives 95.2; we hold the table's figure.",
        ],
    )
)
