-- Central projected rates, up to each basis's horizon.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS basis, t.year, t.age, t.age_span, t.mx, t.qx
FROM $results AS r
JOIN store.projected_rates AS t ON t.result_id = r.result_id
