/* What each of the engine's steps sees of the inputs. Times count from the start of the run.

   A step is implicit, and so needs the inputs at its end. An importer sets the inputs of a time only after it has
   stepped to that time. So each communication step is first taken on a prediction. If the values that are then set
   differ from it, the step is taken again before the next one, and no error is carried on.

   A discrete input is predicted to hold, and a new value counts for the engine's step that ends just then.
   A continuous input lies on a polynomial through its last values, unless the importer gives its derivatives. */

#define SAME_TIME (1e-4 * STEP)   /* times that are nearer than this differ only by rounding */
#define ON_THE_END (2e-3 * STEP)  /* a jump this shortly before the end of a step counts as falling on it */
#define SAME_VALUE 1e-6           /* a start value may have been rounded by this share, as in a file */
#define FIRST_ROW 0.02            /* or be read this share of a step late, as in the first row of a simulation */
#define NEGLIGIBLE 1e-11          /* less is left of a ramp from 0 by rounding, and must not switch a motor on */
#define DEGREE_PENALTY 4.0        /* a degree more must predict this many times better, which noise seldom does */
#define NEXT_TERM_WEIGHT 0.1      /* so that a term that only passes through 0 does not end the polynomial */
#define FALLING 0.5               /* the terms of a smooth curve fall at least so; those of corners may cancel */
#define FARTHEST_PREDICTION 2.0   /* in lengths of the history; over a longer step an input is predicted to hold */

/* Newton's form: terms[0] + (t - times[0]) (terms[1] + (t - times[1]) (...)). */
typedef struct {
    double times[HISTORY], terms[HISTORY];
    int degree;
} Curve;

typedef struct {
    double value, derivatives[2]; /* as the importer has set them */
    double times[HISTORY], values[HISTORY]; /* the newest first */
    double jumped_at, before_jump;
    Curve curve; /* over the last communication step */
    int known;   /* the length of the history */
    int has_derivatives, had_derivatives; /* for the next communication step, and for the last */
} Input;

static void read_curve(const Curve *curve, double time, double *feed) {
    double value = curve->terms[curve->degree], slope = 0.0, curvature = 0.0;
    int k;
    for (k = curve->degree - 1; k >= 0; k--) {
        double since = time - curve->times[k];
        curvature = curvature * since + 2.0 * slope;
        slope = slope * since + value;
        value = value * since + curve->terms[k];
    }
    feed[FEED_VALUE] = feed[FEED_BEFORE_JUMP] = value;
    feed[FEED_SLOPE] = slope;
    feed[FEED_CURVATURE] = curvature;
}

/* The polynomial through the history, of the degree that would have predicted the newest value best. That is 0 after a
   jump and 1 on a ramp, so neither makes it ring. */
static void fit_curve(const Input *input, Curve *curve) {
    double misses[HISTORY + 1] = {0}, product = 1.0, penalty = 1.0, best = HUGE_VAL;
    int i, k;
    memcpy(curve->times, input->times, sizeof curve->times);
    memcpy(curve->terms, input->values, sizeof curve->terms);
    for (k = 1; k < input->known; k++) {
        for (i = input->known - 1; i >= k; i--)
            curve->terms[i] = (curve->terms[i - 1] - curve->terms[i]) / (input->times[i - k] - input->times[i]);
        product *= input->times[0] - input->times[k];
        misses[k - 1] = fabs(curve->terms[k] * product);
    }
    curve->degree = 0;
    for (k = 0; k + (k < 2 ? 1 : 2) < input->known; k++) {
        double score = (misses[k] + NEXT_TERM_WEIGHT * misses[k + 1]) * penalty;
        if (k > 2 && misses[k - 1] > FALLING * (misses[0] + misses[1])) break;
        if (score < best) {
            best = score;
            curve->degree = k;
        }
        penalty *= DEGREE_PENALTY;
    }
}

static int has_start_value(const Input *input, int index) {
    const double *start = start_history + index * HISTORY;
    return fabs(input->value - start[0]) <= SAME_VALUE * fabs(start[0]) + FIRST_ROW * fabs(start[0] - start[1]);
}

/* An input that keeps its start value also starts with the scenario's slope and curvature. */
static void begin_input(Input *input, int index) {
    int k;
    input->known = has_start_value(input, index) ? HISTORY : 1;
    for (k = 0; k < HISTORY; k++) {
        input->times[k] = -k * STEP;
        input->values[k] = input->known > 1 ? start_history[index * HISTORY + k] : input->value;
    }
    input->curve.terms[0] = input->before_jump = input->value;
}

/* Takes up the value that was set for `now`. Returns whether the last communication step had predicted another. */
static int correct_input(Input *input, int index, double now, double rounding) {
    double predicted[FEED_SIZE];
    read_curve(&input->curve, now, predicted);
    if (now - input->times[0] > rounding) {
        memmove(input->times + 1, input->times, (HISTORY - 1) * sizeof(double));
        memmove(input->values + 1, input->values, (HISTORY - 1) * sizeof(double));
        input->times[0] = now;
        input->values[0] = input->value;
        input->known += input->known < HISTORY;
    }
    if (input->value == predicted[FEED_VALUE]) return 0;
    input->values[0] = input->value;
    if (is_continuous[index] && !input->had_derivatives) {
        fit_curve(input, &input->curve);
        if (input->curve.degree == 0 && input->known > 1) input->curve.degree = 1; /* it must join both ends */
    }
    return 1;
}

/* Sets the curve for the communication step that begins `now`. */
static void predict_input(Input *input, int index, double now, double length) {
    Curve *curve = &input->curve;
    double last[FEED_SIZE];
    read_curve(curve, now, last);
    if (last[FEED_VALUE] != input->value && !is_continuous[index]) {
        input->jumped_at = now;
        input->before_jump = last[FEED_VALUE];
    }
    if (is_continuous[index] && !input->has_derivatives &&
        length <= FARTHEST_PREDICTION * (now - input->times[input->known - 1])) {
        fit_curve(input, curve);
    } else {
        curve->times[0] = curve->times[1] = now;
        curve->terms[0] = input->value;
        curve->terms[1] = input->derivatives[0];
        curve->terms[2] = 0.5 * input->derivatives[1];
        curve->degree = input->has_derivatives ? 2 : 0;
    }
    input->had_derivatives = input->has_derivatives;
    input->has_derivatives = 0;
    input->derivatives[0] = input->derivatives[1] = 0.0;
}

/* For the engine's step that ends at `time`. `is_set` says that the importer's value is for just that time. */
static void feed_input(const Input *input, int index, double time, int is_set, double *feed) {
    read_curve(&input->curve, time, feed);
    if (is_continuous[index] && input->curve.degree <= 1 && fabs(feed[FEED_VALUE]) < NEGLIGIBLE) feed[FEED_VALUE] = 0.0;
    if (input->jumped_at > 0.0 && time - input->jumped_at < ON_THE_END) feed[FEED_BEFORE_JUMP] = input->before_jump;
    if (is_set) feed[FEED_VALUE] = input->value;
    if (is_continuous[index]) feed[FEED_BEFORE_JUMP] = feed[FEED_VALUE];
}
