-- Period and cohort life expectancy, observed and projected.

SELECT release, release_no, population, sex, basis, kind, year, age, ex, lower_80, upper_80, lower_95, upper_95
FROM $expectancy AS e
