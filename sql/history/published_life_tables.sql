-- Life tables as delivered. Columns that the file lacks are NULL.

SELECT release, release_no, population, sex, year, age, age_span, mx, qx, ax, lx, ex, flag
FROM $published_life_tables AS c
