SELECT r.release, r.release_no, r.population, t.sex, coalesce(r.name, 'observed') AS basis, t.kind, t.year, t.age,
    t.age_span, t.qx, t.ax, t.lx, t.lx * t.qx AS dx, t.lx * (1 - (1 - t.ax) * t.qx) AS person_years, t.ex
FROM $results AS r
JOIN (
    SELECT result_id, sex, 'period' AS kind, year, age, age_span, qx, ax, lx, ex FROM store.life_tables
    UNION ALL
    SELECT result_id, sex, 'period', year, age, age_span, qx, ax, lx, ex FROM store.projected_rates
    UNION ALL
    SELECT result_id, sex, 'cohort', birth_year, age, age_span, qx, ax, lx, ex FROM store.cohort_life_tables
) AS t ON t.result_id = r.result_id
