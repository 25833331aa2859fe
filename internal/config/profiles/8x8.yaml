# 8x8's SMPP API.

query_sm: false

data_codings: [0, 1, 3, 8]
alphabets:
  # 1 is GSM-7 too. As the default alphabet it is sent as 0, and read as either.
  gsm7: {data_coding: 1}
  ascii: false

mcc_mnc_tag: [0x1503, 0x1504]

generic_receipt_errors: false
receipt_errors:
  1: {class: absent_subscriber, description: the handset is absent}
  2: {class: barred, description: the content was not accepted}
  3: {class: network_error, description: the network lacked data}
  4: {class: unclassified, pending: true, description: delivery was put off}
  5: {class: unclassified, pending: true, description: the next carrier had not yet reported}
  7: {class: unclassified, description: delivery failed}
  8: {class: unclassified, description: the message was denied}
  9: {class: handset_error, description: the handset made a protocol error}
  10: {class: unclassified, description: a system beyond 8x8 had an error}
  11: {class: unclassified, description: the message was taken for part of a flood}
  12: {class: network_error, description: the home register had an error}
  13: {class: barred, description: the network has blocked the subscriber or the handset}
  14: {class: network_error, description: there was an internal error}
  15: {class: unknown_subscriber, description: the number is not valid}
  16: {class: unclassified, description: the message's format is wrong}
  17: {class: unclassified, description: the message's length is wrong}
  18: {class: unclassified, description: a parameter of the message is wrong}
  19: {class: unclassified, description: the sender is not valid}
  20: {class: unclassified, description: the attempt was cancelled locally}
  21: {class: handset_error, description: the handset's memory is full}
  22: {class: unclassified, pending: true, description: the message was being tried again}
  23: {class: network_error, description: the network failed}
  24: {class: barred, description: the recipient did not pass an age check}
  25: {class: unclassified, description: the recipient or their network broke off the delivery}
  26: {class: barred, description: the delivery is barred}
  27: {class: network_error, description: the operator had a lasting error}
  28: {class: handset_error, description: the handset has a lasting fault}
  29: {class: handset_error, description: the handset had an error}
  30: {class: network_error, description: the number's move to another network is at fault}
  31: {class: unclassified, description: a premium message failed}
  32: {class: unclassified, description: the subscriber is roaming}
  33: {class: network_error, description: the route had an error}
  34: {class: barred, description: screening stopped the message}
  35: {class: network_error, description: the SMSC is congested}
  36: {class: unclassified, description: the message's validity ended}
  37: {class: network_error, description: the recipient's network has no SMS service}
  38: {class: unclassified, description: the message is malformed}
  39: {class: unclassified, description: the SMSC cancelled the message}
  40: {class: network_error, description: the SMSC had an error}
  41: {class: unclassified, description: the SMSC refused the message}
  42: {class: unclassified, description: the sending account has too little credit}
  43: {class: barred, description: a spam filter stopped the message}
  44: {class: unclassified, description: the subscriber has a billing problem}
  45: {class: handset_error, description: the handset was busy}
  46: {class: absent_subscriber, description: the handset could not be reached}
  47: {class: absent_subscriber, description: the handset is out of reach for now}
  48: {class: network_error, description: the network had a system failure}
  49: {class: network_error, description: the network's signalling failed}
  50: {class: network_error, description: the message was throttled on its way}
  51: {class: network_error, description: the network did not answer in time}
  52: {class: network_error, description: the network's answer could not be read}
  53: {class: network_error, description: the network got an unexpected value}
  54: {class: unclassified, description: there was an unexpected error}
  55: {class: unknown_subscriber, description: the network could not identify the subscriber}
  56: {class: unclassified, description: whether the message arrived is not known}
  57: {class: unclassified, description: the cause is not known}
  58: {class: network_error, description: the network does not know the SMSC}
  59: {class: unknown_subscriber, description: the home network has no such number}
  60: {class: barred, description: a content filter stopped the message}
  61: {class: unclassified, description: the session ended}
