package table

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestEverySpellingOfATimeIsRead(t *testing.T) {
	for _, c := range []struct {
		header, first, second string
		options               Options
		seconds               float64
		start                 string
	}{
		{header: "time", first: "13/01/2024 23:59:59", second: "14/01/2024 00:00:01", seconds: 2, start: "2024-01-13T23:59:59"},
		{header: "time", first: "1/12/2024 11:59:59 PM", second: "1/13/2024 12:00:01 AM", seconds: 2, start: "2024-01-12T23:59:59"},
		{header: "time", first: "01/02/2024 10:00", second: "01/02/2024 10:01", seconds: 60, start: "10:00:00"},
		{header: "time", first: "01/02/2024", second: "01/03/2024", options: Options{DateOrder: "mdy"}, seconds: 86400, start: "2024-01-02T00:00:00"},
		{header: "time", first: "24/11/26", second: "24/11/27", options: Options{DateOrder: "ymd"}, seconds: 86400, start: "2024-11-26T00:00:00"},
		{header: "Zeit", first: "01.02.24 23:00", second: "02.02.24 01:00", seconds: 7200, start: "2024-02-01T23:00:00"},
		{header: "time", first: "10:01:03PM Nov 26 2024", second: "10:01:07PM Nov 26 2024", seconds: 4, start: "2024-11-26T22:01:03"},
		{header: "time", first: "mar. 31 déc. 2024 23h59", second: "mer. 1er janv. 2025 00h01", seconds: 120, start: "2024-12-31T23:59:00"},
		{header: "time", first: "26-Nov-24 10:00:00", second: "27-Nov-24 10:00:00", seconds: 86400, start: "2024-11-26T10:00:00"},
		{header: "time", first: "Sun Oct 27 02:59:59 CEST 2024", second: "Sun Oct 27 02:00:00 CET 2024", seconds: 1, start: "2024-10-27T02:59:59"},
		{header: "time", first: "2024-11-03 01:59:59 -0400", second: "2024-11-03 01:00:00 -0500", seconds: 1, start: "2024-11-03T01:59:59-04:00"},
		{header: "time", first: "20241126T141826Z", second: "20241126T141827.5Z", seconds: 1.5, start: "2024-11-26T14:18:26Z"},
		{header: "time", first: "20241126235959", second: "20241127000000", seconds: 1, start: "2024-11-26T23:59:59"},
		{header: "date", first: "20241130", second: "20241201", seconds: 86400, start: "2024-11-30T00:00:00"},
		{header: "date", first: "45352.5", second: "45352.5000115741", seconds: 1, start: "2024-03-01T12:00:00"},
		{header: "time", first: "1700000000123456000", second: "1700000000124457000", seconds: 0.001001, start: "2023-11-14T22:13:20.123456Z"},
		{header: "time", first: "59:59.5", second: "00:00.5", seconds: 1},
		{header: "time", first: "59:59", second: "1:00:01", seconds: 2},
		{header: "time", first: "23:59", second: "00:01", seconds: 120, start: "23:59:00"},
		{header: "time (mm:ss)", first: "00:10", second: "00:12", seconds: 2},
		{header: "time", first: "00:10", second: "00:12", options: Options{TimeUnit: time.Minute}, seconds: 120, start: "00:10:00"},
		{header: "time", first: "0 days 23:59:59", second: "1 days 00:00:01", seconds: 2, start: "23:59:59"},
		{header: "time", first: "1.5 s", second: "2 s", seconds: 0.5},
		{header: "hour,minute,second,ms", first: "23,59,59,500", second: "0,0,0,0", seconds: 0.5, start: "23:59:59.5"},
		{header: "Date,Time,Elapsed [s]", first: "2024-03-01,10:00,0", second: "2024-03-01,10:00,4", seconds: 4},
		{header: "time", first: "3/1/24 11:59:59 PM", second: "3/2/24 12:00:00 AM", seconds: 1, start: "2024-03-01T23:59:59"},
		{header: "Date (MM/DD/YYYY)", first: "01/02/2024", second: "01/03/2024", seconds: 86400, start: "2024-01-02T00:00:00"},
		{header: "time (hh:mm:ss.mmm)", first: "0:00.000", second: "0:00.004", seconds: 0.004},
		{header: "date,time", first: "20240301,080000", second: "20240301,080105", seconds: 65, start: "2024-03-01T08:00:00"},
		{header: "date,time", first: "2024-03-01,0850", second: "2024-03-01,0910", seconds: 1200, start: "2024-03-01T08:50:00"},
		{header: "Datum,Zeit", first: "01.03.2024,10.05.10", second: "01.03.2024,10.06.10", seconds: 60, start: "2024-03-01T10:05:10"},
		{header: "Datum,Uhrzeit", first: "01.03.2024,8.50", second: "02.03.2024,9.10", seconds: 87600, start: "2024-03-01T08:50:00"},
		{header: "Date,Time", first: "45352,0.5", second: "45352,0.75", seconds: 21600, start: "2024-03-01T12:00:00"},
		{header: "Datum,Zeit", first: "13.03.,08:00:00", second: "15.03.,08:00:01", seconds: 172801, start: "08:00:00"},
		{header: "time", first: "Mar 1 23:59:59", second: "Mar 3 00:00:00", seconds: 86401, start: "23:59:59"},
		{header: "Day,Time", first: "1,08:00:00", second: "2,09:00:00", seconds: 90000, start: "08:00:00"},
		{header: "日時", first: "2024年3月1日 23時59分58秒", second: "2024年3月1日 23時59分59秒", seconds: 1, start: "2024-03-01T23:59:58"},
		{header: "Timestamp,Date,Time", first: "1709287200,3/1/24,10:00", second: "1709373600,3/2/24,10:00", seconds: 86400, start: "2024-03-01T10:00:00Z"},
		{header: "Elapsed (h)", first: "0:30", second: "1:00", seconds: 1800, start: "00:30:00"},
		{header: "dob,time", first: "1980-01-01,23:59:59", second: "1980-01-01,00:00:01", seconds: 2, start: "23:59:59"},
		{header: "Date,Time", first: "Mar 5, 2024,10:00:00", second: "Mar 6, 2024,10:00:00", seconds: 86400, start: "2024-03-05T10:00:00"},
		{header: "endDate,startDate", first: "2024-03-01 10:05,2024-03-01 10:00", second: "2024-03-01 10:30,2024-03-01 10:01", seconds: 60, start: "2024-03-01T10:00:00"},
	} {
		t.Run(c.header+" "+c.first, func(t *testing.T) {
			r, got := read(t, fmt.Sprintf("%s,hr\n%s,70\n%s,71\n", c.header, c.first, c.second), c.options)
			testkit.Equal(t, got, fmt.Sprint("hr@0=70 hr@", c.seconds, "=71"))
			testkit.Equal(t, r.Start(0), c.start)
			testkit.Equal(t, r.Doubts(allColumns), nil)
		})
	}
}
