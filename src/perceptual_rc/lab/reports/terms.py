"""What the reports' terms mean."""

from perceptual_rc.report.document import Terms

TERMS = Terms(
    {
        "JND": "Just-noticeable difference. As a unit, 1 JND is the distance from the source at which half of viewers "
        "notice when they toggle, so that 75% of forced choices are right.",
        "JND point": "A setting at which a subject sees one more step down in quality. The first is where they first "
        "tell a copy from the source.",
        "px/deg": "Pixels per degree of visual angle. It grows with the distance and with the screen's density.",
        "source": "The picture or clip before it was compressed or distorted.",
        "stimulus": "One version of a source, as it was shown.",
        "control": "A plainly damaged copy, shown to check that a subject is paying attention.",
        "threshold": "The distance from the source that half of the viewers notice.",
        "interval": "A confidence interval: the range in which the true value probably lies.",
        "MOS": "Mean opinion score: the mean of the subjects' ratings.",
        "DMOS": "The copy's score minus the source's, plus the top of the scale. At the top, nothing is lost.",
        "δMOS": "The difference between the MOS of two versions, on five points.",
        "visually lossless": "More than half of the subjects see no difference from the source, and only guess.",
        "75% satisfied": "The figure that papers report. It counts those who first noticed at that very setting as "
        "satisfied, so fewer than 75% may see nothing there.",
        "setting to use": "The cheapest setting at which at least 75% of the subjects saw no difference.",
        "level": "A range of settings that look alike to the panel. It is named by the setting at which it starts.",
        "QF": "JPEG's quality factor. Higher is better.",
        "QP": "A video encoder's quantization parameter. Lower is better.",
        "CRF": "A video encoder's constant rate factor. Lower is better.",
        "BT.500": "The ITU's recommendation on how to run and screen tests of picture quality.",
        "PLCC": "Pearson's linear correlation. At 1, two sets of scores lie on a straight line.",
        "SRCC": "Spearman's rank correlation. At 1, two sets of scores are in the same order.",
        "ANOVA": "Analysis of variance. F compares the differences between groups with those within them, and p is "
        "how often chance alone would give so large an F.",
        "log-odds": "The logarithm of the odds of a choice. At 0 it is made half of the time.",
        "spatial information": "How much edge and detail a source has, after ITU-T P.910.",
        "temporal information": "How much a clip changes between frames, after ITU-T P.910.",
        "colourfulness": "How vivid a source is, after Hasler and Süsstrunk. Grey is 0.",
        "ambiguity interval": "The range of a metric's scores within which versions of a picture look the same. "
        "The narrower it is, the more a small difference in the score means.",
        "k": "The share of pixels that must visibly differ for two versions to be told apart.",
        "circular": "Judged by the same model that gives the score, so that the result proves nothing.",
        "Mann-Whitney": "A test of whether one metric's widths tend to be larger than another's, at the 5% level.",
        "Fisher's z": "A test of whether two correlations differ by more than chance, at the 5% level.",
        "PSNR": "Peak signal-to-noise ratio, in decibels.",
        "SSIM": "Structural similarity, up to 1.",
        "MS-SSIM": "Structural similarity over several scales, up to 1.",
        "VIF": "Visual information fidelity, which is 1 for the source.",
        "ADM": "The detail loss measure in VMAF, which is 1 for the source.",
        "VMAF": "Video multi-method assessment fusion, from 0 to 100.",
    }
)
