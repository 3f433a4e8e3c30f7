SELECT extract(epoch FROM interval '1 12:00:00'), extract(epoch FROM interval '-1 2:03'), extract(epoch FROM interval '1:30.5'), extract(epoch FROM interval '@ 1.5 weeks, 2h ago'), extract(epoch FROM interval 'P1Y2M3DT4H'), extract(epoch FROM interval '1-2'), extract(epoch FROM interval '3 4 hours');
SELECT extract(epoch FROM interval '1.5' day), extract(epoch FROM interval '90 minutes' hour), extract(month FROM interval '14' month), extract(month FROM interval '14 months' year);
SELECT extract(hour FROM interval '36 hours'), extract(day FROM interval '36 hours'), extract(hour FROM interval '1 day -1 hour'), extract(day FROM interval '1 mon 3 days' * 0.7), extract(hour FROM interval '1 mon 3 days' / 7);
SELECT id, extract(day FROM seen - hired::timestamp), extract(hour FROM seen - hired::timestamp), extract(year FROM seen - hired::timestamp), extract(hour FROM id * interval '5 hours'), round(extract(second FROM seen + interval '1.25 s')) FROM emp;
SELECT * FROM generate_series(TIMESTAMP '2024-01-31', TIMESTAMP '2024-12-30', interval '1 month');
SELECT * FROM generate_series(TIMESTAMP '2024-03-31', TIMESTAMP '2021-01-01', interval '-5 months -1 day');
