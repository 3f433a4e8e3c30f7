SELECT i, width_bucket(i * 0.01, 0, 1, 10), width_bucket(i * 0.01, 1, 0, 100), width_bucket(i / 100.0, 0, 1, 100), width_bucket(i * 0.01::float8, 0, 1, 100), width_bucket(i::float8, 100, 0, 100) FROM generate_series(-2, 102) AS s(i);
SELECT id, width_bucket(pay, 1000, 9000.5, 7), width_bucket(score, 0, 5, id), width_bucket(badge, 0, 10000000000, 4), width_bucket(id, 0, 16, 4), width_bucket(pay, '1000.25', '8000', 3) FROM emp;
SELECT width_bucket(x::float8, 0, 1, 3), width_bucket(x::float8, 1, 0, 3), width_bucket(x::float8, -1e308::float8, 1e308::float8, 10) FROM (VALUES ('NaN'), ('Infinity'), ('-Infinity'), ('-0'), ('0.9999999999999999'), ('1e-320'), ('5e307'), (NULL)) AS v(x);
SELECT width_bucket(0.3, 0, 1, 10), width_bucket('0.29', 0.0, 1, 100), width_bucket('0.29', 0, 1, 100), width_bucket('NaN', 0.0, 1, 3), width_bucket(1, 0, 2, 2147483647);
SELECT width_bucket(NULL, 1, 1, 0), width_bucket(1, NULL, 1, 0), width_bucket(1.5, 1, NULL, 0), width_bucket(1, 1, 1, NULL);
SELECT i, width_bucket(i, 0, 100, 100), width_bucket(i::bigint, 100, '0', 100) FROM generate_series(-2, 102) g(i);
