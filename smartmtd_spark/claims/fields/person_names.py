"""The type `person-names`."""

from collections.abc import Sequence

import pyarrow as pa

from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, matching
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.sets import split_items
from smartmtd_spark.claims.normalize import Spellings


class PersonNamesField(Field):
    """A list of people. The spellings of one person on one object merge into the best-attested. It is never guessed."""

    type = "person-names"
    single_truth = False
    normalize = "person-names"

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        cell, spelling = split_items(cells, [()], 0)
        is_name = ~matching(spelling, r"^#\S+[!?]$")  # a spreadsheet's error value would pass for one
        cell, spelling = cell[is_name], spelling.filter(pa.array(is_name))
        if not len(cell):
            return pa.table({"cell": cell, "value": spelling, "spelling": spelling})
        merged = Spellings.of(
            cells.source.take(cell), cells.object.take(cell), Categorical.of(spelling), self.normalize
        )
        item, people = merged.values_of_cells()
        return pa.table({"cell": cell[item], "value": people.names.take(people.codes), "spelling": spelling.take(item)})
