-- What format version 3 adds: every encoding and packing, in two loads on one node.
CREATE TABLE encoded WITH (degree = 1) AS
SELECT i AS id, 7 AS constant, nullif(i * 7919 % 1009, 5) * 100 - 300 AS scaled, i / 20 * 7919 % 100003 AS in_runs,
  i::BIGINT * i * i * 1000003 + i AS plain, (i::BIGINT * i * i * 1000003 + i)::DECIMAL(30,0) AS halved, (i % 50)::DECIMAL(30,2) AS wide,
  (i * 7919 % 1009)::DOUBLE PRECISION / 100 AS decimal_digits, nullif(i % 3, 2) = 1 AS flag, NULL::DATE AS never,
  nullif(repeat('é', i % 11), 'éé') AS few, 'part ' || i / 100 AS sorted, 'n' || i AS short,
  nullif('the parcel number ' || i * 7919 || ' sleeps' || repeat(' furiously', i % 4) || CASE i WHEN 700 THEN '~' ELSE '' END, '') AS long
FROM generate_series(1, 1200) AS s(i);
INSERT INTO encoded (id, short) SELECT -i, 'later' FROM generate_series(1, 600) AS s(i);
