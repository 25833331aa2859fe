package main

import "fmt"

var overview = board{
	name: "overview", title: "smsdispatch: overview",
	description: "Whether messages get through, how fast, at what delivery rate, and how far behind.",
	rows: []row{
		{"Now", [][]panel{{
			figure("Submitted", perSecond, "Messages that an SMSC accepted.",
				by("sum", fleet.rate("messages_total", `status="submitted"`))),
			figure("Delivery rate", share, "Delivered, of the messages that ended as delivered, undelivered, expired, deleted, rejected or unknown.",
				fleet.deliveryRate()).coloured("red").from(.8, "orange").from(.9, "green"),
			figure("Dead letters", perSecond, "Records that failed or could not be read.",
				by("sum", fleet.rate("dead_letters_total"))),
			figure("Waiting in Kafka", count, "Records of all lanes and backlog topics that are not yet dealt with.",
				by("sum", by("max", fleet.metric("consumer_lag_records"), "topic").expr)),
			figure("Longest wait", seconds, "The age of the oldest message that a worker holds, paused ones included.",
				by("max", fleet.metric("oldest_message_age_seconds"))).coloured("green").from(60, "orange").from(900, "red"),
			figure("Routes down", count, "Routes on which no worker can send.",
				by("sum", "1 - "+by("max", fleet.metric("route_up"), "route").expr)).coloured("green").from(1, "red"),
		}}},
		{"Are messages getting through?", [][]panel{{
			graph("Submitted, by route", perSecond, "Messages that an SMSC accepted.",
				by("sum", fleet.rate("messages_total", `status="submitted"`, `route!="none"`), "route")).stacked(),
			graph("Outcomes", perSecond, "How messages ended.",
				by("sum", fleet.rate("messages_total", `status!~"submitted|scheduled|enroute|accepted"`), "status")).stacked(),
			graph("Delivery rate, by route", share, "Failures are often reported long after deliveries, so judge a route over hours.",
				fleet.deliveryRate("route")),
		}, {
			graph("Errors", perSecond, "Final statuses that carry an error, by its code.", fleet.breakdown("message_errors_total", "code")...),
			graph("Dead letters, by code", perSecond, "Mend the cause, then use `worker replay`.", fleet.breakdown("dead_letters_total", "code")...),
			graph("Duplicates not sent", perSecond, "Records whose id had been sent or ended before.",
				by("sum", fleet.rate("duplicates_total")).as("records")),
		}}},
		{"How far behind?", [][]panel{{
			graph("Lag, by topic", count, "The lanes and, with several routes, each route's backlog.",
				by("max", fleet.metric("consumer_lag_records"), "topic")).stacked(),
			graph("Longest wait, by lane", seconds, "An urgent lane should stay near zero while a campaign waits.",
				by("max", fleet.metric("oldest_message_age_seconds"), "lane")),
			graph("Held in Redis", count, "What waits for its send_at, for a retry, for its message, or for a topic that takes no records.",
				by("max", fleet.metric("scheduled_messages")).as("scheduled messages"),
				by("max", fleet.metric("stuck_recipients")).as("stuck recipients"),
				by("max", fleet.metric("parked_receipt_batches")).as("batches of receipts"),
				by("max", fleet.metric("overflow_records")).as("unpublished records")),
		}, fleet.latencies()}},
		{"Routes, lanes and replies", [][]panel{{
			figure("Routes", count, "Up if any worker can send on it.",
				by("max", fleet.routeState(), "route")).routeStates(),
			figure("Lanes", count, "A paused lane's messages wait in Kafka.",
				by("max", fleet.metric("lane_paused"), "lane")).saying("0", "open", "green").saying("1", "paused", "blue"),
		}, {
			graph("Failovers", perSecond, "Waiting messages moved off a route because it was down. New ones go straight to the next tier, and show under Submitted.",
				by("sum", fleet.rate("failovers_total", `route!="none"`), "route")),
			graph("Inbound messages", perSecond, "Messages from handsets.",
				by("sum", fleet.rate("inbound_messages_total", `route!="none"`), "route")).stacked(),
			graph("Opt-outs", perSecond, "Stop and start keywords received, and the messages suppressed.",
				by("sum", fleet.rate("opt_outs_total"), "action"),
				by("sum", fleet.rate("message_errors_total", `code="opted_out"`)).as("suppressed")),
		}}},
		{"Workers, Kafka and Redis", [][]panel{{
			figure("Kafka and Redis", count, "Down if any worker gets no answer.",
				by("min", fleet.metric("dependency_up"), "dependency")).saying("0", "down", "red").saying("1", "up", "green"),
			figure("Config", count, "Refused if any worker runs on an older config than its file's.",
				by("min", fleet.metric("config_valid"))).saying("0", "refused", "red").saying("1", "in force", "green"),
		}, {
			graph("Time for a batch", seconds, "The 99th percentile of a write to Redis, or of Kafka's acknowledgement.",
				fleet.quantile(.99, "dependency_duration_seconds", "dependency")),
			graph("Failed calls", perSecond, "Each is retried.", by("sum", fleet.rate("dependency_errors_total"), "dependency")),
			graph("Config reloads", count, "Each worker counts its own.",
				by("sum", fmt.Sprintf("increase(%s[$__rate_interval])", fleet.metric("config_reloads_total")), "result")),
		}, {
			graph("Workers", count, "By version. One that stands by has no bind slot, and consumes nothing.",
				by("sum", fleet.metric("build_info"), "version"), by("sum", fleet.metric("standby")).as("standing by")),
			graph("CPU", count, "Cores used by each worker.",
				by("sum", fmt.Sprintf("rate(process_cpu_seconds_total{%s}[$__rate_interval])", fleet), "instance")),
			graph("Memory", memory, "Resident memory of each worker.",
				by("sum", fmt.Sprintf("process_resident_memory_bytes{%s}", fleet), "instance")),
		}}},
	},
}
