package outbound

import (
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

func TestATimeInTheWrongUnitIsShownAsItWasRead(t *testing.T) {
	inSeconds := time.UnixMilli(1798761600)
	for fields, want := range map[string]string{
		`"valid_for": 60`: `1970-01-21T19:40:21Z, "valid_for" after the record's timestamp of 1970-01-21T19:39:21Z (Kafka's timestamps are in milliseconds`,
		`"flash": true`:   `1970-01-22T19:39:21Z, max_age after the record's timestamp of 1970-01-21T19:39:21Z (Kafka's`,

		`"expires_at": "2027-01-01T00:00:00Z"`:               `a year after it began at 1970-01-21T19:39:21Z (Kafka's`,
		`"send_at": "2027-01-01T00:00:00Z", "valid_for": 60`: `2027-01-01T00:01:00Z, "valid_for" after its "send_at" of 2027-01-01T00:00:00Z`,
		`"expires_at": "1970-01-21T19:39:21Z"`:               `"expires_at" is 1970-01-21T19:39:21Z; check its unit`,
		`"send_at": "1970-01-01T00:29:58Z"`:                  `"send_at" is 1970-01-01T00:29:58Z; check its unit`,
		`"send_at": 1798761600`:                              "a Unix time does not say its unit",
		`"expires_at": "+058970-05-24T00:00:00Z"`:            "milliseconds that are read as seconds",
	} {
		var m Message
		var said string
		if err := Decode(&m, []byte(`{"to": "+447700900123", "text": "a", `+fields+`}`), address.Reader{}); err != nil {
			said = err.Message
		} else {
			deadline, _ := m.Deadline(inSeconds, day)
			said = strings.Join(append(m.Warnings, m.DescribeDeadline(deadline, inSeconds)), "; ")
		}
		if !strings.Contains(said, want) {
			t.Errorf("%s:\n%s\nlacks\n%s", fields, said, want)
		}
	}
}
