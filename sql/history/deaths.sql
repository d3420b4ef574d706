-- Deaths as delivered, with totals derived where both sexes are given.
--
-- age: Age last birthday; the first age of a group; NULL if unknown.
-- birth_year: Year of birth of a Lexis triangle; NULL for a whole square.
-- deaths: Number of deaths; NULL if the file marks it missing.

SELECT release, release_no, population, sex, year, age, age_span, birth_year, deaths, flag
FROM $deaths AS c
