SELECT c.*,
    CASE WHEN lag(year) OVER years = year - 1 THEN lag(mx) OVER years END AS mx_before,
    CASE WHEN lag(year, 10) OVER years = year - 10 THEN lag(mx, 10) OVER years END AS mx_then,
    CASE WHEN lag(year, 10) OVER years = year - 10 THEN ex - lag(ex, 10) OVER years END AS gain,
    lag(lx, 10) OVER years AS lx_then
FROM $rates AS c
WINDOW years AS (PARTITION BY release, release_no, is_latest, population, sex, basis, age ORDER BY year)
