CREATE TABLE emp (id INTEGER NOT NULL, name TEXT, dept INTEGER, boss INTEGER, pay DECIMAL(9,2), score DOUBLE PRECISION, hired DATE, seen TIMESTAMP, remote BOOLEAN, badge BIGINT);
INSERT INTO emp
SELECT i, CASE WHEN i % 13 <> 0 THEN substring('Ada Grace Édsger Barbara Niklaus Frances Leslie 東京' FROM i % 40 + 1 FOR i % 19) END,
  CASE WHEN i % 11 <> 0 THEN i * i % 9 END, NULLIF(i / 7, 0), CASE WHEN i % 17 <> 0 THEN (i * 7919 % 5000) * 1.25 - 400 END,
  CASE WHEN i % 5 <> 0 THEN CAST(i * 31 % 97 - 40 AS DOUBLE PRECISION) / 8 END, DATE '1999-12-25' + i * 37 % 1500,
  CASE WHEN i % 7 <> 0 THEN TIMESTAMP '2020-02-27 22:10:05.25' + i * INTERVAL '7 hours 13 minutes' END,
  CASE WHEN i % 4 <> 0 THEN i % 3 = 0 END, CAST(i AS BIGINT) * 3037000499 - 400000000000
FROM generate_series(1, 300) AS s(i);
CREATE TABLE dept (dept INTEGER, title TEXT, budget DECIMAL(30,4));
INSERT INTO dept VALUES (0, 'storage', 10.5), (1, 'network', 12345678901234567890.1234), (4, 'a title longer than twelve bytes', -3), (4, 'twin', NULL), (5, '', 0), (NULL, 'nowhere', 7);
CREATE TABLE nothing (x INTEGER, y TEXT);
CREATE TABLE course (course INTEGER, topic TEXT);
INSERT INTO course VALUES (1, 'db'), (2, 'db'), (2, 'db'), (3, 'os'), (4, 'db'), (NULL, 'odd');
CREATE TABLE took (id INTEGER, course INTEGER);
INSERT INTO took SELECT NULLIF(i % 60, 7), NULLIF(i * i % 7, 0) FROM generate_series(1, 330) AS s(i) WHERE i % 11 <> 3;
CREATE VIEW seniors (who, since) AS SELECT name, hired FROM emp WHERE hired < '2001-01-01';
