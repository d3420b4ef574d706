-- Other offices' life expectancies as delivered. life_expectancy has them on single years, beside our own.
--
-- statistic: estimate for the past, central, or a bound such as lower_80.
-- year: The calendar year, or the first of a period.
-- year_span: 1, or 5 for a period that runs from the middle of year to the middle of year + 5.

SELECT release, release_no, population, sex, publisher, edition, kind, statistic, year, year_span, age, ex
FROM $forecasts AS c
