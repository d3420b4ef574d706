-- Births as delivered, with totals derived where both sexes are given.
--
-- births: Number of live births; NULL if the file marks it missing.

SELECT release, release_no, population, sex, year, births, flag
FROM $births AS c
