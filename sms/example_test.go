package sms_test

import (
	"encoding/json"
	"fmt"
	"log"

	"github.com/smsdispatch/smsdispatch/sms"
)

func ExampleMessage() {
	value, err := json.Marshal(sms.Message{ID: "login-7", To: "+447700900123", Text: "Your code is 481516", ValidFor: "5m"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(value)) // the value of a record for the outbound topic
	// Output: {"id":"login-7","to":"+447700900123","text":"Your code is 481516","valid_for":"5m"}
}

// Statuses may repeat and come in any order, so a consumer keeps the highest seq of each id.
func ExampleStatus() {
	current := map[string]sms.Status{}
	for _, value := range []string{
		`{"v":1,"id":"login-7","seq":2,"status":"delivered","final":true}`,
		`{"v":1,"id":"login-7","seq":1,"status":"submitted","final":false}`,
	} {
		var s sms.Status
		if err := json.Unmarshal([]byte(value), &s); err != nil {
			log.Fatal(err)
		}
		if s.Seq > current[s.ID].Seq {
			current[s.ID] = s
		}
	}
	fmt.Println(current["login-7"].Status == sms.Delivered)
	// Output: true
}
