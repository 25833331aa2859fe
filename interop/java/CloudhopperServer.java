import com.cloudhopper.commons.gsm.GsmUtil;
import com.cloudhopper.smpp.SmppBindType;
import com.cloudhopper.smpp.SmppConstants;
import com.cloudhopper.smpp.SmppServerConfiguration;
import com.cloudhopper.smpp.SmppServerHandler;
import com.cloudhopper.smpp.SmppServerSession;
import com.cloudhopper.smpp.SmppSessionConfiguration;
import com.cloudhopper.smpp.impl.DefaultSmppServer;
import com.cloudhopper.smpp.impl.DefaultSmppSessionHandler;
import com.cloudhopper.smpp.pdu.BaseBind;
import com.cloudhopper.smpp.pdu.BaseBindResp;
import com.cloudhopper.smpp.pdu.DeliverSm;
import com.cloudhopper.smpp.pdu.PduRequest;
import com.cloudhopper.smpp.pdu.PduResponse;
import com.cloudhopper.smpp.pdu.SubmitSm;
import com.cloudhopper.smpp.pdu.SubmitSmResp;
import com.cloudhopper.smpp.tlv.Tlv;
import com.cloudhopper.smpp.type.SmppChannelException;
import com.cloudhopper.smpp.type.SmppProcessingException;
import com.cloudhopper.smpp.util.DeliveryReceipt;
import java.util.Locale;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import org.joda.time.DateTime;

/**
 * An SMSC on Cloudhopper; ../doc.go says what it does. Its ids are hex in answers and decimal
 * in receipts, and it splits long echoes with an 8-bit concatenation header.
 */
@SuppressWarnings("rawtypes") // Cloudhopper's interfaces are declared with them
public final class CloudhopperServer implements SmppServerHandler {
  private final Inbox inbox = new Inbox();
  private final AtomicLong ids = new AtomicLong(0x7f3a90);
  private final Executor deliveries = Executors.newSingleThreadExecutor();
  private volatile SmppServerSession receiver;

  public static void main(String[] args) throws SmppChannelException, InterruptedException {
    SmppServerConfiguration configuration = new SmppServerConfiguration();
    configuration.setHost("127.0.0.1");
    configuration.setPort(Integer.parseInt(args[0]));
    configuration.setBindTimeout(60_000);
    new DefaultSmppServer(configuration, new CloudhopperServer()).start();
    Thread.currentThread().join();
  }

  @Override
  public void sessionBindRequested(Long id, SmppSessionConfiguration session, BaseBind bind) throws SmppProcessingException {
    if (!bind.getSystemId().equals("acme") || !bind.getPassword().equals("secret")) {
      throw new SmppProcessingException(SmppConstants.STATUS_INVPASWD);
    }
  }

  @Override
  public void sessionCreated(Long id, SmppServerSession session, BaseBindResp answer) {
    if (session.getBindType() != SmppBindType.TRANSMITTER) {
      receiver = session;
    }
    session.serverReady(new DefaultSmppSessionHandler() {
      @Override
      public PduResponse firePduRequestReceived(PduRequest request) {
        return request instanceof SubmitSm submit ? accept(submit) : request.createResponse();
      }
    });
    Inbox.reportBind(session.getBindType().name().toLowerCase(Locale.ROOT), session.getConfiguration().getInterfaceVersion(),
        session.getConfiguration().getHost());
  }

  @Override
  public void sessionDestroyed(Long id, SmppServerSession session) {
    session.destroy();
  }

  private SubmitSmResp accept(SubmitSm submit) {
    long id = ids.incrementAndGet();
    String to = submit.getDestAddress().getAddress();
    inbox.add(new Inbox.Submit(submit.getSourceAddress().getAddress(), to, submit.getDestAddress().getTon(), submit.getProtocolId(),
        submit.getEsmClass(), submit.getDataCoding(), submit.getShortMessage(),
        tag -> submit.hasOptionalParameter((short) tag) ? submit.getOptionalParameter((short) tag).getValue() : null))
        .ifPresent(text -> echo(submit, text, (byte) id));

    if ((submit.getRegisteredDelivery() & 3) == SmppConstants.REGISTERED_DELIVERY_SMSC_RECEIPT_REQUESTED) {
      boolean delivered = !to.equals(Inbox.UNREACHABLE);
      DeliveryReceipt receipt = new DeliveryReceipt(Long.toString(id), 1, delivered ? 1 : 0, DateTime.now(), DateTime.now(),
          delivered ? SmppConstants.STATE_DELIVERED : SmppConstants.STATE_UNDELIVERABLE, delivered ? 0 : 1, "");
      reply(submit, SmppConstants.ESM_CLASS_MT_SMSC_DELIVERY_RECEIPT, (byte) 0, receipt.toShortMessage().getBytes());
    }
    SubmitSmResp answer = submit.createResponse();
    answer.setMessageId(Long.toHexString(id));
    return answer;
  }

  private void echo(SubmitSm submit, byte[] text, byte reference) {
    byte[][] parts = GsmUtil.createConcatenatedBinaryShortMessages(text, reference);
    if (parts == null) {
      reply(submit, (byte) 0, submit.getDataCoding(), text);
      return;
    }
    for (byte[] part : parts) {
      reply(submit, SmppConstants.ESM_CLASS_UDHI_MASK, submit.getDataCoding(), part);
    }
  }

  private void reply(SubmitSm submit, byte esmClass, byte dataCoding, byte[] message) {
    deliveries.execute(() -> {
      try {
        DeliverSm deliver = new DeliverSm();
        deliver.setSourceAddress(submit.getDestAddress());
        deliver.setDestAddress(submit.getSourceAddress());
        deliver.setEsmClass(esmClass);
        deliver.setDataCoding(dataCoding);
        deliver.setShortMessage(message);
        if (receiver.areOptionalParametersSupported()) {
          deliver.addOptionalParameter(new Tlv(Inbox.OWN_TAG, Inbox.OWN_VALUE));
        }
        var answer = receiver.sendRequestPdu(deliver, 120_000, true);
        answer.await();
        System.out.println("answer " + answer.getResponse().getCommandStatus());
      } catch (Exception e) {
        System.out.println("error " + e);
      }
    });
  }
}
