"""Three gradient-boosting studies, whose methods we know only from other papers' summaries."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("boosting")

from imblearn.pipeline import make_pipeline
from lightgbm import LGBMClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC
from xgboost import XGBClassifier

from knee_emg.harness import Assumption, Experiment, Paper, WindowKFold, read_claims, register
from knee_emg.models import OutlierRemoval
from knee_emg.signal import TimeDomain

NINE, ELEVEN = TimeDomain(TimeDomain.NINE), TimeDomain(TimeDomain.ELEVEN)
XGBOOST = XGBClassifier(n_jobs=1)
LIGHTGBM = LGBMClassifier(n_jobs=1, verbose=-1, deterministic=True, force_col_wise=True)
DENSE = MLPClassifier(hidden_layer_sizes=(64, 32), early_stopping=True)

EXPERIMENTS = [
    Experiment("zhao2022/xgboost", make_pipeline(MinMaxScaler(), XGBOOST), features=NINE),
    Experiment("zhao2022/svm", make_pipeline(MinMaxScaler(), SVC()), features=NINE),
    Experiment("zhao2022/dnn", make_pipeline(MinMaxScaler(), DENSE), features=NINE),
    Experiment("rani2023/xgboost", XGBOOST, features=ELEVEN),
    Experiment("bansal2022/lightgbm", LIGHTGBM, features=ELEVEN),
    Experiment(
        "bansal2022/iforest-lightgbm", make_pipeline(OutlierRemoval(), LIGHTGBM), features=ELEVEN
    ),
]

PAPER = register(
    Paper(
        name="boosting",
        title="Gradient boosting on time-domain features: three studies",
        citation="Zhao, She, Wang and Wang, JACIII 26(5):722–730, 2022 (whose DOI this is); Rani "
        "and Hashmi, IEEE ICIDeA, 328–334, 2023; Bansal, Chinagundi, Rana and Kumar, "
        "Sustainability 14:13464, 2022",
        doi="10.20965/jaciii.2022.p0722",
        activities=["walking", "standing", "sitting"],
        protocol=WindowKFold(10),
        experiments=EXPERIMENTS,
        headline="zhao2022/xgboost",
        default=["*boost", "*lightgbm"],
        claims=read_claims(PUBLISHED / "boosting.csv"),
        not_comparable="the methods are known only second-hand",
        assumptions=[
            Assumption("Signal", "unfiltered; 256 ms windows every 192 ms", "default"),
            Assumption(
                "Features",
                "Zhao: the nine without a threshold; the others: all eleven",
                "default",
                "Zhao's nine are not named, and the others' are unknown.",
            ),
            Assumption(
                "Folds", "stratified 10-fold", "default", "Zhao reports a mean of ten runs."
            ),
            Assumption("Dense network", "64 and 32 units, early stopping", "default"),
            Assumption("Isolation forest", "removes 10% of the training rows", "default"),
            Assumption("Other settings", "each library's", "default"),
        ],
        notes=[
            "A notebook by a co-author of Bansal 2022 sorts single samples into six classes of "
            "group and activity, so that study's task may differ from this one."
        ],
    )
)
