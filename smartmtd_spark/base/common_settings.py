"""The settings that every method has."""

from dataclasses import dataclass

from smartmtd_spark.base.settings import COUNT, SWITCH, TEXT, Settings, named, number, one_of, setting
from smartmtd_spark.errors import SettingError


@dataclass(frozen=True, kw_only=True)
class CommonSettings(Settings):
    """How claims are taken, when rounds stop, and where the work runs."""

    source_column: str = setting("source", TEXT, "the column that names the source")
    object_column: str = setting("object", TEXT, "the column that names the object")
    value_column: str = setting("value", TEXT, "the column of values, or of arrays of values")
    normalize: str = setting("none", one_of("none", "text", "person-names"), "which spellings count as one value")
    blank: str = setting(
        "skip", one_of("skip", "disclaim"), "a blank value is no claim, or says the source looked and found nothing"
    )
    at_least_one: bool = setting(False, SWITCH, "give an object that would have no accepted value its best one")
    tolerance: float = setting(
        1e-6,
        number("of 0 or more", lambda x: x >= 0),
        "stop when 1 - cosine of the source ratings between two rounds is below this; 0 runs every round",
    )
    max_rounds: int = setting(20, COUNT, "the most rounds to run")
    engine: str = setting(
        "auto", one_of("auto", "pregel", "dataframe", "driver"), "how to execute the model", decides=False
    )
    partitions: int | None = setting(
        None, COUNT, "how many blocks to divide the objects into; unset, it follows the data's size", decides=False
    )
    driver_limit: int | None = setting(
        None, COUNT, "the most claims that the driver engine takes; unset, as many as memory holds", decides=False
    )
    max_pairs: int | None = setting(
        None,
        COUNT,
        "refuse input that makes more pairs of answers and of sources; unset, 200 million or 50 for each claim",
        decides=False,
    )
    max_object_pairs: int = setting(25_000_000, COUNT, "refuse an object that makes more such pairs", decides=False)
    checkpoint_dir: str | None = setting(
        None, TEXT, "a folder that every machine sees, for state that outlives executors and driver", decides=False
    )
    resume: bool = setting(False, SWITCH, "continue an unfinished run from the checkpoint folder", decides=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resume and self.checkpoint_dir is None:
            raise SettingError(f"{named('resume')} needs the {named('checkpoint_dir')} of the unfinished run.")
        if len({self.source_column, self.object_column, self.value_column}) < 3:
            raise SettingError("The source, object and value columns must be three different columns.")
