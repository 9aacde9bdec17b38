"""Vijayvargiya et al. 2020: five classifiers after backward elimination, on three activities."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("comparative")

from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from knee_emg.harness import Assumption, Paper, WindowKFold, grid, read_claims, register
from knee_emg.models import BackwardElimination
from knee_emg.signal import TimeDomain, WaveletDenoise, Windows

TABLE_II = grid(
    signal=[WaveletDenoise("db7", level=4, details=[2, 3, 4], mode="garrote")],
    windows=Windows(256, 192, count="papers"),
    features=TimeDomain(TimeDomain.ELEVEN, threshold=0.01),
    prepare=[("select", BackwardElimination(alpha=0.05)), ("scale", MinMaxScaler())],
    classifier={
        "svm": SVC(gamma="auto"),
        "dt": DecisionTreeClassifier(criterion="entropy", max_depth=3),
        "knn": KNeighborsClassifier(),
        "rf": RandomForestClassifier(),
        "et": ExtraTreesClassifier(),
    },
)

PAPER = register(
    Paper(
        name="comparative",
        title="Comparative Analysis of Machine Learning Techniques for the Classification of Knee "
        "Abnormality",
        citation="Vijayvargiya, Kumar, Dey and Tavares, IEEE ICCCA, 2020",
        doi="10.1109/ICCCA49541.2020.9250799",
        activities=["walking", "standing", "sitting"],
        protocol=WindowKFold(10, stratified=False, fitted_on_all=["select", "scale"]),
        experiments=TABLE_II,
        headline="et",
        default=["rf", "et"],
        claims=read_claims(PUBLISHED / "comparative.csv"),
        assumptions=[
            Assumption("Denoising", "db7, level 4, garrote on D2 to D4", "stated"),
            Assumption(
                "Elimination and min-max scaling",
                "p > 0.05, fitted on all windows",
                "stated",
                "The text selects and scales before it splits.",
            ),
            Assumption("Elimination's model", "ordinary least squares", "default"),
            Assumption(
                "Positive class of Table II",
                "healthy",
                "recovered",
                "Only then do accuracy, sensitivity and specificity agree with the class sizes.",
            ),
            Assumption("Windows", "256 ms every 192 ms, counted as in the 2021 study", "default"),
            Assumption("Folds", "shuffled, not stratified", "default"),
            Assumption("WAMP and MYOP threshold", "0.01 mV", "default"),
            Assumption(
                "Decision tree", "entropy, depth 3", "inferred", "Tried 2 to 6, and no limit."
            ),
            Assumption("SVM", "RBF kernel, gamma auto", "inferred", "Gamma scale scores higher."),
            Assumption("Other settings", "scikit-learn's", "default"),
        ],
        notes=[
            "Our kNN and SVM score higher than the published ones. No number of neighbours that "
            "we tried (5 to 100) explains the whole row, nor do unscaled features, a linear SVM or "
            "other WAMP and MYOP thresholds. Both depend on which features elimination keeps, "
            "which we cannot check against the paper. The decision tree has the published "
            "accuracy, but divides its errors differently between the classes."
        ],
    )
)
