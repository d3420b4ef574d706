SELECT r.*, t.sex, r.name AS basis, t.kind, t.year, t.age, t.ex, t.lower_80, t.upper_80, t.lower_95, t.upper_95
FROM $results AS r
JOIN store.projected_life_expectancy AS t ON t.result_id = r.result_id
UNION ALL
SELECT r.*, t.sex, 'observed', 'period', t.year, t.age, t.ex, NULL, NULL, NULL, NULL
FROM $results AS r
JOIN store.life_tables AS t ON t.result_id = r.result_id
UNION ALL
SELECT r.*, t.sex, 'observed', 'cohort', t.birth_year + t.age, t.age, t.ex, NULL, NULL, NULL, NULL
FROM $results AS r
JOIN store.cohort_life_tables AS t ON t.result_id = r.result_id
WHERE r.name IS NULL
