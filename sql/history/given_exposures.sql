-- Ready-made exposures as delivered, with totals derived where both sexes are given.
--
-- exposure: Person-years lived; NULL if the file marks it missing.

SELECT release, release_no, population, sex, year, age, age_span, exposure, flag
FROM $given_exposures AS c
