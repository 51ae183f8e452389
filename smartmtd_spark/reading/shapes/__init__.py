"""Turning tables of other shapes into records, which have a row for each source and object.

nested.py    the fields of a struct or of a JSON object become columns, such as home.town
roles.py     which columns are the source, the key and the time, and reading them as Arrow on either engine
long.py      a row for each source, object and field
joined.py    a column for each field and source, such as name_crm
reshape.py   all of that, for any DataFrame
"""
