-- What each stored version holds, on 3 nodes: every type, encoding and way of declustering, two loads, and a view.
CREATE TABLE spread AS
SELECT i AS id, nullif(i % 3, 2) = 1 AS flag, i * 100000000000 AS big, i * 0.25 AS narrow, (i * 1e25)::DECIMAL(38,5) AS wide,
  i / 8.0 AS x, nullif(repeat('é', i % 9) || i, '7') AS text, DATE '1969-12-01' + i AS day,
  TIMESTAMP '1969-12-31 23:00:00.5' + i * INTERVAL '1 minute' AS moment
FROM generate_series(1, 90) AS s(i);
CREATE TABLE by_number WITH (decluster = 'hash(id)') AS SELECT * FROM spread;
CREATE TABLE by_others WITH (decluster = 'hash(text, narrow, wide, x, day, moment, flag)') AS SELECT * FROM spread;
CREATE TABLE by_range (id INTEGER NOT NULL, day DATE) WITH (decluster = 'range(day)', bounds = '1970-01-01', degree = 2);
INSERT INTO by_range SELECT id, day FROM spread WHERE id <= 45;
INSERT INTO by_range SELECT id, day FROM spread WHERE id > 45;
CREATE VIEW totals AS SELECT 1 AS id, count(*) AS n, sum(narrow) AS total FROM spread;
