-- Period life tables of the projected years.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS basis, t.year, t.age, t.age_span,
    t.mx, t.qx, t.ax, t.lx, t.lx * t.qx AS dx, t.lx * (1 - (1 - t.ax) * t.qx) AS person_years, t.ex
FROM $results AS r
JOIN store.projected_rates AS t ON t.result_id = r.result_id
