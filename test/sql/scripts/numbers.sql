SELECT round(avg(x)), avg(x)::int, avg(-x)::bigint, round(avg(x)::float8), round(avg(x::float8)), round(100.0 * 1 / 8), round(stddev_pop(x)) FROM (VALUES (2), (3)) v(x);
SELECT floor(0.3 / 0.1), floor(4.35 / 0.05), 0.3 / 0.1 = 3, round(29.0 / 200 * 100), round(1.005 / 1, 2), (1.0 / 8)::decimal(3,2), 1.1 ^ 2 = 1.21, log(5, 125) = 3, round(sqrt(6.25));
SELECT count(*) FROM emp, dept WHERE budget <> 0 AND (pay * budget) / budget = pay;
SELECT id, round(q), round(-q), q::int, round(q * 10 + 0.05, 1), round(COALESCE(q, 0)), round(CASE WHEN remote THEN q ELSE 1 END), round(q + 0::float8), round((SELECT q)) FROM (SELECT id, remote, pay / 5 AS q FROM emp) s;
SELECT id, round(avg(id) OVER (ORDER BY id ROWS 1 PRECEDING)), round(sum(pay / 20) OVER (PARTITION BY boss), 2) FROM emp;
SELECT count(*) FILTER (WHERE pay / 100000 < '2e-3'), count(*) FILTER (WHERE pay < '1e7'), count(*) FILTER (WHERE pay IN ('-4.000001e2', '3.24875E3')), count(*) FILTER (WHERE pay > '-1e-50'), sum(pay * '2e-3') FROM emp;
SELECT '1e-12'::numeric, '1.5e3'::numeric, NULLIF('2e-3', 0.00), 0.00 = '2e-3';
SELECT power(1::float8, 'NaN'), power(-1::float8, 'Infinity'), power('NaN'::float8, 0), power('-Infinity'::float8, 3), sign('NaN'::float8), sqrt('NaN'::float8);
