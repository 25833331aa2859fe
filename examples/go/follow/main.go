// Follow prints each message's status as it changes, until it is interrupted.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/sms"
)

func main() {
	brokers := flag.String("brokers", "localhost:9092", "Kafka brokers, separated by commas")
	topic := flag.String("topic", "sms.status", "the status topic")
	group := flag.String("group", "sms-example", "the consumer group")
	flag.Parse()

	client, err := kgo.NewClient(kgo.SeedBrokers(strings.Split(*brokers, ",")...), kgo.ConsumeTopics(*topic), kgo.ConsumerGroup(*group))
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()

	// Events may repeat, and come in any order, so only a higher seq is news. In a database, that
	// is UPDATE … WHERE id = $1 AND seq < $2.
	latest := map[string]int{}
	for {
		fetches := client.PollFetches(ctx)
		if ctx.Err() != nil {
			return
		}
		fetches.EachError(func(_ string, _ int32, err error) { log.Print(err) })
		for record := range fetches.RecordsAll() {
			var s sms.Status
			if err := json.Unmarshal(record.Value, &s); err != nil {
				log.Printf("skipping offset %d: %v", record.Offset, err)
			} else if s.Seq > latest[s.ID] {
				latest[s.ID] = s.Seq
				fmt.Println(describe(&s))
			}
		}
	}
}

func describe(s *sms.Status) string {
	line := s.ID + " " + string(s.Status)
	if s.Error != nil {
		line += " " + s.Error.Code
	}
	if s.Final {
		line += " (final)"
	}
	return line
}
